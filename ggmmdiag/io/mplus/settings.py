"""Reads what the commands other than MODEL ask for as `Settings`, and refuses what is not supported.

Those commands are DATA, VARIABLE, ANALYSIS, MODEL CONSTRAINT and DEFINE, whose statements `define` carries out.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from core_fit import InputError
from ggmmdiag.io.mplus.language import (
    MOST_MENTIONS,
    NAME,
    NUMBER,
    excerpt,
    given_options,
    known_names,
    new_names,
    require_at_most,
    spelled_out,
    split_list,
    split_options,
    split_statements,
    unreadable,
    unsupported,
)

_DECLARATION = re.compile(r"(?:new|plot)(?:\s*\(([^()]*)\)|\s+([^()=<>]+))")
_ZERO = r"(?:0+\.?0*|\.0+)"
_POSITIVE = re.compile(rf"({NAME})\s*>\s*{_ZERO}|{_ZERO}\s*<\s*({NAME})")
_LAG = re.compile(rf"({NAME})\s*=\s*({NAME})\s*\*\s*({NAME})(?:\s*\*\*\s*({NUMBER}))?")
#: The options that declare an outcome not to be continuous.
KINDS = ("censored", "categorical", "count")
#: Each option's marks, and what they are called here.
_MARKS = {
    "censored": {"a": "a", "b": "b"},
    "count": {"": "p", "p": "p", "i": "pi", "pi": "pi", "nb": "nb", "nbi": "nbi"},
}
_REFUSED_MARKS = {
    **dict.fromkeys(["ai", "bi"], "a censored-inflated model"),
    "nbt": "counts that cannot be zero",
    "nbh": "a hurdle model",
    **dict.fromkeys(["gpcm", "3pl", "4pl"], "an item response model"),
}
_METHODS = ["r3step", "bch", "du3step", "de3step", "dcategorical", "dcontinuous", "e", "r", "m"]
_ASSIGNMENT = re.compile(rf"(?:if\b(.*?)\bthen\s+)?({NAME})\s*=(?!=)(.*)", re.DOTALL)
_ON_A_LIST = re.compile(r"([a-z]+)\s([^()=]+)(?:\(([^()]*)\))?")
_LIST_FUNCTION = re.compile(r"\b(mean|sum)\s*\(([^()]*)\)")
_REFUSED_VARIABLES = {
    "nominal": "nominal outcomes",
    "dsurvival": "discrete-time survival",
    "survival": "survival outcomes",
    "freqweight": "frequency weights",
    "repweights": "replicate weights",
    "finite": "a finite population correction",
    "within": "a two-level model",
    "between": "a two-level model",
    "grouping": "multiple groups",
    "knownclass": "known classes",
    "training": "training data",
    "constraint": "variables in constraints",
    "pattern": "data missing by design",
    "cohort": "multiple cohorts",
}
#: The options of a survey's design, and the arguments of GrowthMixture that they become.
_DESIGN = {"weight": "weights", "cluster": "cluster", "stratification": "strata"}
#: The variable that is added for SUBPOPULATION: a case's weight, or 0 outside it. No name in Mplus has a space.
_SUBPOPULATION_WEIGHT = "subpopulation weight"
_VARIABLE = [
    *("names", "usevariables", "useobservations", "missing", "idvariable", "auxiliary", "classes", "tscores"),
    *("centering", "subpopulation", *KINDS, *_DESIGN),
]
#: The options of ANALYSIS that bear on the model, or that a change to the model can outdate.
_ANALYSIS = [
    *("type", "estimator", "distribution", "model", "link"),
    *("algorithm", "integration", "information", "starts", "optseed"),
]
#: The commands such as MODEL TEST, which use the names and labels in MODEL but leave the model as it is.
_USE_LABELS = ["test", "indirect"]
_REFUSED_TYPES = {
    "twolevel": "a two-level model",
    "threelevel": "a three-level model",
    "crossclassified": "a cross-classified model",
    "efa": "exploratory factor analysis",
    "basic": "descriptive statistics with no model",
}
_FAMILIES = {"normal": "normal", "tdistribution": "t", "skewnormal": "skew_normal", "skewt": "skew_t"}


class Lag(NamedTuple):
    """The equation `covariance = variance*correlation**power`, by its labels. The correlation is a NEW parameter."""

    variance: str
    correlation: str
    power: float


def _read_constraints(text: str) -> tuple[list[str], dict[str, Lag], dict[str, str]]:
    """The names that are kept above zero, the covariances that follow an autocorrelation, and the NEW parameters.

    New parameters and plots are computed from the estimates, so they change nothing. Anything else is refused.
    """
    statements = split_statements(text, "MODEL CONSTRAINT")
    lists = [found[1] or found[2] or "" for found in map(_DECLARATION.fullmatch, statements) if found]
    undefined = set(new_names(re.sub(rf"\*\s*(?:{NUMBER})?", " ", " ".join(lists)), "NEW"))
    positive, lags, new = [], {}, {}
    for statement in statements:
        target = re.match(rf"({NAME})\s*=", statement)
        if target and target[1] in undefined:
            undefined.remove(target[1])  # A second equation for it would constrain the model.
            new[target[1]] = statement[target.end() :]
        elif bound := _POSITIVE.fullmatch(statement):
            positive.append(bound[1] or bound[2])
        elif (lag := _LAG.fullmatch(statement)) and lag[3] in undefined and lag[1] not in lags:
            lags[lag[1]] = Lag(lag[2], lag[3], float(lag[4] or 1))
        elif not (_DECLARATION.fullmatch(statement) or re.match(r"loop\s*\(", statement)):
            raise constrained(statement)
    if derived := [lag.correlation for lag in lags.values() if lag.correlation not in undefined]:
        raise constrained(f"{derived[0]} = ...")
    return positive, lags, new


def constrained(statement: str) -> InputError:
    return unsupported(
        f"MODEL CONSTRAINT on the model's parameters ({excerpt(statement)})", "Use @ and equality labels"
    )


class Scale(NamedTuple):
    """What kind of outcome a variable is.

    A censored one is marked "a" (above) or "b" (below), and a count "p" or "nb", with "i" for extra zeros. Categories
    have the mark "*" if they are numbered for all the variables together.
    """

    kind: str = "continuous"
    mark: str = ""

    @property
    def is_inflated(self) -> bool:
        return self.mark.endswith("i")

    @property
    def has_variance(self) -> bool:
        """Whether its name stands for a parameter in MODEL: a residual variance, or a dispersion."""
        return self.kind in ("continuous", "censored") or self.mark.startswith("nb")


def _read_scales(options: dict[str, list[str]], *orders: Sequence[str]) -> dict[str, Scale]:
    """The variables that CENSORED, CATEGORICAL and COUNT declare."""
    scales = {}
    for kind in KINDS:
        for text in (part for statement in options.get(kind, []) for part in statement.split("|")):
            marked = list(_marked(text, kind.upper(), orders))
            for name, mark in marked:
                if mark in _REFUSED_MARKS:
                    raise unsupported(f"{kind.upper()} with ({mark.upper()}) ({_REFUSED_MARKS[mark]})")
                if kind == "categorical":  # A star, or a list of the categories, holds for the whole set.
                    scales[name] = Scale(kind, "*" * bool(marked[-1][1]))
                elif mark in _MARKS[kind]:
                    scales[name] = Scale(kind, _MARKS[kind][mark])
                else:
                    raise unreadable(kind.upper(), text)
    return scales


def _read_auxiliary(statements: list[str], *orders: Sequence[str]) -> dict[str, str]:
    """Each variable of AUXILIARY and its method, such as "bch", or "" if it is only carried along."""
    methods = {}
    for text in statements:
        for name, mark in _marked(text, "AUXILIARY", orders):
            methods[name] = spelled_out(mark, _METHODS, 3) or excerpt(mark, 20)
    if "m" in methods.values():
        raise unsupported("AUXILIARY with (M) (correlates of missingness, which join the likelihood)")
    return methods


def _marked(text: str, where: str, orders: Sequence[Sequence[str]]) -> Iterator[tuple[str, str]]:
    """Each name with its mark. Parentheses mark the name or range before them, or if they come first, all the rest."""
    parts, usual = re.split(r"\(([^()]*)\)", text), ""
    for names, mark in zip(parts[::2], [*map(str.strip, parts[1::2]), ""], strict=True):
        items = split_list(names)
        usual = usual if items else mark
        for i, item in enumerate(items, 1):
            own = mark if i == len(items) else ""
            yield from ((name, own or usual) for name in known_names(item, where, *orders))


class Definition(NamedTuple):
    """One statement, in lower case and with its lists spelled out."""

    action: str  # "=", "center", "standardize" or "cut"; or "" if it is none of those.
    targets: tuple[str, ...]
    argument: str  # The right side, or what is in the parentheses after a list.
    condition: str = ""

    @property
    def reads(self) -> set[str]:
        """The names whose earlier values it may need."""
        names = set(re.findall(NAME, f"{self.condition} {self.argument}"))
        return names if self.action == "=" and not self.condition else names | set(self.targets)


def _created_names(text: str, names: Sequence[str]) -> dict[str, str]:
    """The variables that DEFINE adds to `names`, in order, and how each is written."""
    written = {name.lower(): name for name in reversed(re.findall(NAME, text))}
    targets = (found[2] for found in map(_ASSIGNMENT.fullmatch, split_statements(text, "DEFINE")) if found)
    known = set(names)
    return {name: written.get(name) or name for name in targets if name not in known}


def _read_definitions(text: str, used: Sequence[str], *orders: Sequence[str]) -> list[Definition]:
    """The statements. A range runs along `orders`, but in CENTER and STANDARDIZE first along the `used` variables."""
    count = 0

    def listed(text: str, *first: Sequence[str]) -> list[str]:
        nonlocal count
        names = known_names(text, "DEFINE", *first, *orders)
        count += len(names)
        require_at_most(count, MOST_MENTIONS, "names in the lists of DEFINE")
        return names

    def spelled(text: str) -> str:
        return _LIST_FUNCTION.sub(lambda call: f"{call[1]}({' '.join(listed(call[2]))})", text)

    definitions = []
    for statement in split_statements(text, "DEFINE"):
        whole = _ON_A_LIST.fullmatch(statement)
        if found := _ASSIGNMENT.fullmatch(statement):
            definitions.append(Definition("=", (found[2],), spelled(found[3]), spelled(found[1] or "")))
        elif whole and (action := spelled_out(whole[1], ["center", "standardize", "cut"])):
            targets = listed(whole[2]) if action == "cut" else listed(whole[2], used)
            definitions.append(Definition(action, tuple(dict.fromkeys(targets)), (whole[3] or "").strip()))
        else:  # It could change any variable that it names.
            definitions.append(Definition("", tuple(re.findall(NAME, statement)), statement))
    return definitions


def leading_to(definitions: Sequence[Definition], wanted: Iterable[str]) -> tuple[list[Definition], set[str]]:
    """The statements on which the `wanted` variables depend, and the names whose first values those need."""
    kept, needed = [], set(wanted)
    for definition in reversed(definitions):
        if targets := tuple(name for name in definition.targets if name in needed):
            kept.append(definition._replace(targets=targets))
            needed = needed.difference(targets) | kept[-1].reads
    return kept[::-1], needed


class Settings:
    """What the input's commands say about the data and the kind of model. Names are in lower case.

    Args:
        commands: The text of each command.
        version: That of Mplus, whose defaults have changed.

    Attributes:
        names: The columns of the data.
        spelling: Those and the variables that DEFINE creates, and how each is written.
        used: The variables of USEVARIABLES, or else those that Mplus uses by default.
        auxiliary: The method of each variable of AUXILIARY.
        design: The variables for the arguments weights, cluster and strata.
        scales: The variables that are declared not to be continuous.
        joint: Whether the printed log-likelihood includes that of the covariates.
        missing: Each MISSING statement.
        selections: Each USEOBSERVATIONS or SUBPOPULATION statement.
        subpopulation: Whether the cases that they do not select stay in the design, with weight 0.
        positive: The names that MODEL CONSTRAINT keeps above zero.
        lags: The labels that it ties to an autocorrelation.
        analysis: The options of ANALYSIS as they are written.
        new: The definition of each NEW parameter.
        test: The statements of MODEL TEST.
        about_the_model: Which of "MODEL TEST" and "MODEL INDIRECT" the input has.
    """

    def __init__(self, commands: dict[str, str], version: float) -> None:
        data = split_options(commands.get("data", ""), ["format", "type", "nobservations", "listwise"])
        variable = split_options(commands.get("variable", ""), [*_VARIABLE, *_REFUSED_VARIABLES])
        repeatable = given_options(commands.get("variable", "").lower(), _VARIABLE)
        self.analysis = split_options(commands.get("analysis", "").lower(), _ANALYSIS)
        _refuse_options(data, variable, self.analysis)
        self.positive, self.lags, self.new = _read_constraints(_constraints(commands))
        tests = (text for name, text in commands.items() if spelled_out(name.partition(" ")[2], ["test"]))
        self.test = split_statements(";".join(tests), "MODEL TEST")
        self.about_the_model = [name.upper() for name in commands if spelled_out(name.partition(" ")[2], _USE_LABELS)]
        self._read_variables(variable, repeatable, commands.get("define", ""))
        self.class_variable, self.classes = _classes(variable.get("classes"))

        selections, subpopulation = (
            list(filter(None, repeatable.get(option, []))) for option in ("useobservations", "subpopulation")
        )
        if selections and subpopulation:
            raise unsupported("SUBPOPULATION together with USEOBSERVATIONS", "Put both conditions in SUBPOPULATION")
        self.selections, self.subpopulation = selections or subpopulation, bool(subpopulation)
        self.missing = repeatable.get("missing", [])

        if not (family := spelled_out(self.analysis.get("distribution", "normal"), _FAMILIES)):
            raise unsupported(f"DISTRIBUTION = {excerpt(self.analysis['distribution']).upper()}")
        self.family = _FAMILIES[family]
        self.link = "probit" if self.analysis.get("link", "").startswith("prob") else "logit"

        self.file, self.version, kind = written_file(commands), version, self.analysis.get("type", "")
        self.format = "" if data.get("format", "").lower() == "free" else data.get("format", "")
        records = re.fullmatch(r"[0-9]{1,9}", data.get("nobservations", ""))
        self.records = int(records[0]) if records else None
        # Before version 5, incomplete cases were kept only under TYPE = MISSING.
        self.listwise = data.get("listwise", "").lower() == "on" or (version < 5 and "miss" not in kind)
        self.joint = version < 6.1 and "mix" not in kind and "rand" not in kind and not self._declares_scales

    @property
    def weights(self) -> str | None:
        """The variable that weights the cases in the likelihood."""
        return _SUBPOPULATION_WEIGHT if self.subpopulation else self.design.get("weights")

    def _read_variables(self, variable: dict[str, str], repeatable: dict[str, list[str]], define: str) -> None:
        """Find the variables of NAMES and DEFINE, and the part that each plays."""
        spelled = new_names(variable.get("names", ""), "NAMES")
        self.names = names = [name.lower() for name in spelled]
        if not names or len(set(names)) < len(names):
            raise InputError("The input needs NAMES, each given once. Give a growth model's output.")
        # Old versions wrote DEFINE's CENTER as an option.
        if centering := re.fullmatch(r"(\w+)\s*\(([^()]*)\)", variable.get("centering", "")):
            define += f"; center {centering[2]} ({centering[1]})"
        elif "centering" in variable:
            raise unreadable("CENTERING", variable["centering"])
        created = _created_names(define, names)
        self.spelling = dict(zip(names, spelled, strict=True)) | created
        orders = names, *_series(list(created)), list(self.spelling)

        def listed(option: str) -> list[str]:
            # Parentheses hold settings, and _RECNUM is the record's number, which is the id by default.
            text = re.sub(r"\([^()]*\)|\b_recnum\b", " ", variable.get(option, "").lower())
            return known_names(text, option.upper(), *orders)

        subject, times = listed("idvariable"), listed("tscores")
        self.subject = subject[0] if subject and subject[0] in names else None
        self.auxiliary = _read_auxiliary(repeatable.get("auxiliary", []), *orders)
        self.design = {_DESIGN[option]: _only(listed(option), option) for option in _DESIGN if option in variable}
        special = {*subject, *times, *self.auxiliary, *self.design.values()}
        self.used = list(dict.fromkeys(listed("usevariables"))) or [name for name in names if name not in special]
        scales = _read_scales(repeatable, self.used, *orders)
        self.scales = {name: scale for name, scale in scales.items() if name in self.used}
        self._declares_scales = bool(scales)
        self.definitions = _read_definitions(define, self.used, *orders)


def written_file(commands: dict[str, str]) -> str:
    """The path in FILE, which may run over several lines."""
    file = split_options(commands.get("data", ""), ["file"]).get("file", "")
    return "".join(map(str.strip, file.splitlines())).strip("\"' ")


def _series(names: list[str]) -> list[list[str]]:
    """The names that differ only in their numbers. So z1-z4 is four variables, though others were made between them."""
    series: dict[str, list[str]] = {}
    for name in names:
        series.setdefault(re.sub(r"[0-9]+", "#", name), []).append(name)
    return [members for members in series.values() if len(members) > 1]


def _only(names: list[str], option: str) -> str:
    if len(names) != 1:
        raise unsupported(f"{option.upper()} with {len(names)} variables", "Name one")
    return names[0]


def _refuse_options(data: dict[str, str], variable: dict[str, str], analysis: dict[str, str]) -> None:
    """Refuse, by name, each option that asks for a kind of model or data that is not supported."""
    for word in analysis.get("type", "").split():
        if kind := spelled_out(word, _REFUSED_TYPES, 3):
            raise unsupported(f"TYPE = {kind.upper()} ({_REFUSED_TYPES[kind]})")
    for option, meaning in _REFUSED_VARIABLES.items():
        if option in variable:
            raise unsupported(f"{option.upper()} ({meaning})")
    if re.search(r"\(\s*freq", variable.get("weight", ""), re.IGNORECASE):
        raise unsupported("WEIGHT with (FREQUENCY) (frequency weights)")
    if not spelled_out(data.get("type", "individual"), ["individual"], 3):
        raise unsupported(f"TYPE = {excerpt(data['type']).upper()} in DATA", "Use one file with a record a subject")
    if not analysis.get("estimator", "ml").startswith("ml"):
        raise unsupported(f"ESTIMATOR = {excerpt(analysis['estimator']).upper()}", "Use ML or MLR")
    if "nomean" in analysis.get("model", ""):
        raise unsupported("MODEL = NOMEANSTRUCTURE")


def _constraints(commands: dict[str, str]) -> str:
    """The text of MODEL CONSTRAINT. Other commands that change the model or the data are refused."""
    constraints = []
    for name, text in commands.items():
        command, _, part = name.partition(" ")
        if command == "model" and spelled_out(part, ["constraint", "constraints"]):
            constraints.append(text)
        elif command == "montecarlo" or (part and not spelled_out(part, _USE_LABELS)):
            raise unsupported(f"The {name.upper()} command")
    return ";".join(constraints)


def _classes(text: str | None) -> tuple[str, int]:
    if text is None:
        return "", 1
    if text.count("(") > 1:
        raise unsupported("More than one latent class variable in CLASSES")
    parts = re.fullmatch(rf"({NAME})\s*\(\s*([1-9][0-9]{{0,30}})\s*\)", text.lower())
    if not parts:
        raise unreadable("CLASSES", text)
    return parts[1], int(parts[2])
