"""The commands and their flags, with the text of --help. Nothing here may import a numerical library.

Each flag is added under a target, the function that will receive it, so that `arguments.options` can collect them. The
functions at the end read the word after a flag, such as "1-5" or "0,0.5".
"""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn

import ggmmdiag as gd
from ggmmdiag.cli.by_outcome import outcome_in, set_outcomes_apart
from ggmmdiag.cli.streams import say, show
from ggmmdiag.families import FAMILIES

_END = "the time of the last planned visit, or a column with each subject's (default: from the data)"


class _Parser(argparse.ArgumentParser):
    """A parser that takes -1e3 for a value, and reports an error in one line without the whole usage."""

    def __init__(self, *args: Any, **settings: Any) -> None:
        super().__init__(*args, **settings)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # Else -1e3 and -9,-99 pass for flags.

    def error(self, message: str) -> NoReturn:
        say(f"ggmmdiag: error: {message}. See '{self.prog} --help'.")
        self.exit(2)

    def _print_message(self, message: str, file: Any = None) -> None:
        show(message.removesuffix("\n"))  # For --help and --version. argparse would hide a failure to write.


def build_parser() -> argparse.ArgumentParser:
    """The parser of all the commands."""
    parser = _Parser(prog="ggmmdiag", description="Fit growth mixture models, and find out whether they fit.")
    parser.add_argument(
        "--version", action="version", version=f"ggmmdiag {gd.__version__}", help="show the version and exit"
    )
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    demo = commands.add_parser("demo", help="fit and report on World Bank fertility data", allow_abbrev=False)
    check, mend, stability, dropout = (
        commands.add_parser(
            name,
            help=purpose,
            usage="%(prog)s FILE --formula FORMULA --subject COLUMN --time COLUMN [options]\n"
            "       %(prog)s FILE --wide COLUMN ... [--times TIME ...] [options]\n"
            "       %(prog)s MPLUS_OUTPUT [--data FILE] [options]\n"
            "       %(prog)s LCMM_FIT [--data FILE] [--name NAME] [options]\n"
            "       %(prog)s SAVED_FIT [options]",
            epilog=f'example: ggmmdiag {name} data.csv --formula "y ~ t" --subject id --time t --classes 2',
            allow_abbrev=False,
        )
        for name, purpose in (
            ("check", "fit and report on your own data"),
            ("mend", "find a model that fits, and say whether the classes are needed, separate and stable"),
            ("stability", "say whether the classes come back in resamples and in separate halves"),
            ("dropout", "say who leaves, and whether the classes survive other assumptions about that"),
        )
    )
    compare = commands.add_parser(
        "compare",
        help="tabulate BIC, DIC and other criteria over numbers of classes and families",
        usage="%(prog)s FILE --formula FORMULA --subject COLUMN --time COLUMN [--classes 1-4] [options]\n"
        "       %(prog)s FILE --wide COLUMN ... [--times TIME ...] [--classes 1-4] [options]\n"
        "       %(prog)s FIT FIT ... [options]",
        epilog='example: ggmmdiag compare data.csv --formula "y ~ t" --subject id --time t --classes 1-5 -o bic.png',
        allow_abbrev=False,
    )
    blrt = commands.add_parser(
        "blrt",
        help="test each number of classes against one fewer, by the bootstrap likelihood ratio test",
        usage="%(prog)s FILE --formula FORMULA --subject COLUMN --time COLUMN [--classes 1-3] [options]\n"
        "       %(prog)s FILE --wide COLUMN ... [--times TIME ...] [--classes 1-3] [options]\n"
        "       %(prog)s [SMALLER_FIT] LARGER_FIT [options]",
        epilog='example: ggmmdiag blrt data.csv --formula "y ~ t" --subject id --time t --classes 1-3',
        allow_abbrev=False,
    )
    tables = "a table: CSV, TSV, .dat, Excel, SPSS, Stata, SAS, R or Parquet, compressed or not"
    for command in (compare, blrt):
        command.add_argument(
            "files", metavar="FILE", nargs="*", help=f"{tables}; or saved fits, or fits of Mplus or lcmm"
        )
    for command in (check, mend, stability, dropout, compare, blrt):
        _add_model(command, several=command in (compare, blrt))
        _add_table(command)
    for command in (check, mend, stability, dropout):
        command.add_argument("file", metavar="FILE", help=f"{tables}; or a fit of Mplus or lcmm; or a saved fit")
        command.set_defaults(mend=command is mend)
        add = _flags(command, "mplus", "Mplus output or lcmm fit")
        add("--data", "FILE", "its data (default: the file that an output names; those saved with an lcmm fit)")
        add("--admissible", None, "refit if its covariance of the growth factors is impossible", action="store_true")
        _flags(command, "lcmm", "lcmm fit")("--name", "NAME", "which fit to read, if the R file holds several")
    demo.add_argument("--mend", action="store_true", help="mend three classes in simulated data that have only one")
    for command in (demo, mend):
        _add_mending(command)
    for command in (demo, check, mend):
        _add_fitting(command)
        _add_diagnostics(command, mending=command is mend)
        _add_after_classes(command)
        _add_paper(command)
        _add_running(command)
        _add_report_output(command, mending=command is mend)
    _add_fitting(stability)
    _flags(stability, "stability", "stability")("--resamples", "N", "the number of resamples (default: 100)", type=int)
    _add_fitting(dropout)
    _flags(dropout, "dropout", "dropout")("--end", "END", _END, type=_time_or_column)
    for command in (stability, dropout):
        _add_running(command)
        _add_output(command, "the plot (.png, .svg, .pdf), the numbers (.json, .txt) or both (.html)")
    _add_fitting(compare)
    _flags(compare, "compare", "choosing")(
        "--criterion", "NAME", "bic (default), aic, sabic or icl; with MCMC, dic (default), waic or loo"
    )
    _add_running(compare)
    _add_output(compare, "the plot (.png, .svg, .pdf), the table (.csv, .json, .txt), both (.html), or .docx or .tex")
    add = _flags(blrt, "blrt", "testing")
    add("--simulations", "N", "the sets to simulate for each test (default: 99)", type=int)
    add("--starts", "N", "starting values for each fit (default: automatic)", type=int)
    _add_running(blrt)
    _add_output(blrt, "the tests, as .json or .txt")
    purpose = "compile the numerical code now, so that no later job waits for it; for classrooms and clusters"
    _add_running(commands.add_parser("compile", help=purpose, description=purpose, allow_abbrev=False), seed=False)
    return parser


def parse(words: list[str]) -> argparse.Namespace:
    """The command's flags. `by_outcome` has those for each --formula's outcome. Several formulas come as a list."""
    shared, own = set_outcomes_apart(words)
    args = build_parser().parse_args(shared, argparse.Namespace(words=words))
    of_outcome = _Parser(prog=f"ggmmdiag {args.command}", allow_abbrev=False)
    _add_model(of_outcome, several=False)
    _flags(of_outcome, "table", "table")("--wide", "COLUMN", "", nargs="+", action="extend")
    args.by_outcome = [of_outcome.parse_args(each) for each in own]
    return args


class _Formulas(argparse.Action):
    """One --formula stays text, and several make a list. A later one replaces that of the same outcome."""

    def __call__(self, parser: Any, args: argparse.Namespace, value: Any, option: str | None = None) -> None:
        earlier = getattr(args, self.dest, [])
        formulas = {outcome_in(each): each for each in [*([earlier] if isinstance(earlier, str) else earlier), value]}
        setattr(args, self.dest, list(formulas.values()) if len(formulas) > 1 else value)


def _flags(parser: argparse.ArgumentParser, target: str, title: str) -> Callable[..., None]:
    """A function that adds a flag under ``title`` and records it as an argument of ``target``."""
    group = parser.add_argument_group(title, argument_default=argparse.SUPPRESS)
    names: list[str] = []
    parser.set_defaults(targets={**(parser.get_default("targets") or {}), target: names})

    def add(flag: str, metavar: str | tuple[str, ...] | None, text: str, **settings: Any) -> None:
        if metavar:
            settings["metavar"] = metavar
        names.append(group.add_argument(flag, help=text, **settings).dest)

    return add


def _add_model(parser: argparse.ArgumentParser, several: bool) -> None:
    """The arguments of `GrowthMixture`. With `several`, --classes, --family, --quantile and --random take lists."""
    add = _flags(parser, "model", "model")
    sharing = {"nargs": "*", "type": class_group}
    groups = "alone: by class; or classes that share, as in 1,2 3"
    # A quantile other than the median is chosen by --quantile.
    families = ", ".join(name + " (default)" * (name == "normal") for name in FAMILIES if name != "quantile")
    each = "repeat it for several outcomes, and give one its own setting as in --family cesd=censored"
    add("--formula", None, f'the outcome and the terms that differ by class: "y ~ t"; {each}', action=_Formulas)
    add("--subject", "COLUMN", "the subject's id")
    add("--time", "COLUMN", "the time of the visit")
    if several:
        add("--classes", "K", "numbers of classes: 1-5, or 1 2 4 (default: 1-4)", type=class_counts, nargs="+")
        add("--family", "NAME", f"one or more of {families}", nargs="+")
        add("--quantile", "TAU", "quantile models to fit, beside any --family: 0.1 0.9", type=float, nargs="+")
    else:
        add("--classes", "K", "the number of classes (default: 1)", type=int)
        add("--family", "NAME", f"the distribution within a class: {families}")
        add("--quantile", "TAU", "model this quantile, in place of a --family: 0.9", type=float)
    add("--ged-shape", "KIND", "one, or by_time (default when times are shared)", choices=["one", "by_time"])
    add("--skew", "TERMS", 'the skewed terms of a skewed family (default: the random ones; "1" for the intercept)')
    add("--lower", "VALUE", "the floor of a censored outcome (default: found from the data)", type=float)
    add("--upper", "VALUE", "its ceiling. With any of --lower, --upper and --step, only those given apply", type=float)
    add("--step", "UNIT", "the unit to which a censored outcome is rounded: 1 for whole numbers", type=float)
    add("--link", "KIND", "for a binary or ordinal outcome: logit (default) or probit", choices=["logit", "probit"])
    add("--zero", "TERMS", 'for counts, the terms of the logit of an extra zero: "1" for a constant chance')
    add("--exposure", "COLUMN", "for counts, each one's base, such as weeks at risk")
    add("--common", "TERMS", 'terms with one coefficient for all classes: "sex + age"')
    effects = 'random effects (default: "1 + <time>"; "0" for none)'
    if several:
        add("--random", "TERMS", f'one or more sets of {effects}: 0 1 "1 + t"', nargs="+", action="extend")
    else:
        add("--random", "TERMS", effects)
    add("--membership", "TERMS", "subject-level terms that predict the class")
    add("--random-cov", "KIND", "full (default) or diagonal")
    add("--random-by-class", "GROUP", f"{groups}; or proportional", **sharing)
    add("--residual-cov", "KIND", "constant (default), by_time, ar1 or unstructured")
    add("--residual-by-class", "GROUP", groups, **sharing)
    pairs = {"nargs": "+", "action": "extend"}
    add("--residual-pairs", "S,T", "times whose residuals covary: 0,0.5 1,1.5", type=time_pair, **pairs)
    add("--process", "KIND", "a serial process beside the independent errors: brownian, exponential or smooth")
    add("--variance", "TERMS", 'terms of the log variance of the independent errors: "t + arm"')
    add("--own-variance", None, "give each subject a residual variance of its own", action="store_true")
    add("--outliers", None, "let any single visit be an outlier, and list the likely ones", action="store_true")
    add("--transform", "KIND", "a transform of the outcome: log, box_cox or spline")
    add("--transform-power", "POWER", "the power of box_cox (default: estimated)", type=float)
    add("--transform-shift", "SHIFT", "is added to the outcome before log or box_cox (default: 0)", type=float)
    add("--transform-knots", "VALUE", "the spline's inner knots (default: the quartiles)", type=float, nargs="*")
    add("--fix", "NAME=VALUE", 'parameters to hold fixed: "random.var(t)=0"', type=fixed_value, **pairs)
    add("--equal", "NAME", "parameters to hold equal; repeat for another set", nargs="+", action="append")
    add("--free-times", "TIME", "times whose scores are estimated (latent basis): 2 3", type=float, **pairs)
    add("--survival", ("TIME", "EVENT"), "columns of a time to event, and of 1 for an event or 0 for none", nargs=2)
    add("--survival-covariates", "TERMS", 'subject-level terms of the hazard: "age + sex"')
    add("--survival-entry", "COLUMN", "when each subject came under observation, on the scale of the time to event")
    causes = "for competing events, the name of each code in the event's column: 1=transplant 2=death"
    add("--survival-causes", "CODE=NAME", causes, nargs="+", action="extend")
    add("--between-outcomes", "KIND", "what covaries among several outcomes: none, random (effects) or full")
    add("--known", "COLUMN", "the number of each subject's class, where it is known")
    add("--weights", "COLUMN", "each subject's sampling weight")
    add("--cluster", "COLUMN", "the units in which subjects were sampled, such as schools")
    add("--strata", "COLUMN", "the strata within which those units were sampled")


def _add_table(parser: argparse.ArgumentParser) -> None:
    add = _flags(parser, "table", "table")
    several = {"nargs": "+", "action": "extend"}
    add("--wide", "COLUMN", "the outcome's column at each visit, or T1-T4; they become y, at times t", **several)
    add("--times", "TIME", "the times of those visits (default: 0 1 2 ...), or columns that hold them", **several)
    add("--varying", ("NAME", "COLUMN"), "a covariate's name and its column at each visit", nargs="+", action="append")
    add("--missing", "CODE", "missing-value codes: -999, or age=99 for one column", **several)
    add(
        "--labels",
        "COLUMN",
        "columns whose value labels are categories (SPSS, Stata); or a column's words: t=Months",
        **several,
    )
    add("--sheet", "NAME", "the sheet, R data frame or file in a zip, by name or by number from 1")
    add(
        "--names",
        "NAME",
        "the names of all columns, for a file with no header; or else those of the classes",
        **several,
    )
    add("--header", "LINE", "the header's line, or 0 for none (default: detected)", type=int)
    add("--encoding", "NAME", "such as cp1250 (default: detected)")
    add("--separator", "CHAR", "a character, tab or space (default: detected)")
    add("--decimal", "CHAR", "the decimal mark, . or , (default: detected)")
    add("--dayfirst", None, "whether 01/02/2024 is in February", action=argparse.BooleanOptionalAction)
    add("--time-unit", "UNIT", "for dates: hours, days, weeks, months or years (default)")
    add("--time-origin", "WHEN", "for dates: subject (default, each one's first), earliest, or a date")


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    add = _flags(parser, "fit", "fitting")
    add("--method", "NAME", "ml or mcmc (default: mcmc for median, quantile and ged models, else ml)")
    add("--starts", "N", "the number of starting values (default: automatic)", type=int)
    errors = "standard errors: observed, or sandwich as in Mplus's MLR (default with weights, clusters or strata)"
    add("--se", "KIND", errors, choices=["observed", "sandwich"])
    add("--chains", "N", "MCMC chains (default: 4)", type=int)
    add("--draws-per-chain", "N", "the draws that each chain keeps (default: 750)", type=int)
    add("--warmup", "N", "the iterations of each chain before its draws (default: 300)", type=int)
    add("--priors", "JSON", """the fields of Priors: '{"mean": [0, 1000], "shares": 10}'""")


def _add_mending(parser: argparse.ArgumentParser) -> None:
    add = _flags(parser, "mend", "mending")
    add("--keep", "NAME", "what must not change, by its flag's name: classes family", nargs="+", action="extend")
    add("--steps", "N", "the most changes to make (default: 10)", type=int)
    add("--resamples", "N", "resamples that test whether the classes are stable; 0 for none (default: 50)", type=int)


def _add_diagnostics(parser: argparse.ArgumentParser, mending: bool) -> None:
    """Mending takes the flags about remedies too, so that any command of check can become one of mend."""
    add = _flags(parser, "diagnose", "diagnostics")
    none = "" if mending else "; 0 for no verdict"
    add("--simulations", "N", f"simulated sets behind the verdict{none} (default: 199)", type=int)
    refit = argparse.SUPPRESS if mending else "refit the models that may mend a misfit (default: yes)"
    add("--remedies", None, refit, action=argparse.BooleanOptionalAction)
    sample = argparse.SUPPRESS if mending else "fit median and ged remedies by MCMC"
    add("--all-remedies", None, sample, dest="remedies", action="store_const", const="all")
    add("--draws", "N", "pseudo-class draws (default: 20)", type=int)
    add("--by", "COLUMN", "a subject-level column by which to split the plots")
    add("--level", "ALPHA", "the significance level (default: 0.05)", type=float)


def _time_or_column(word: str) -> float | str:
    try:
        return float(word)
    except ValueError:
        return word


def _add_after_classes(parser: argparse.ArgumentParser) -> None:
    add = _flags(parser, "after", "after the classes")
    order = "renumber the classes: with 2 3 1, class 2 becomes the first and class 1 the last, the reference"
    add("--reorder", "CLASS", order, type=int, nargs="+")
    later = 'a later outcome: arrest, "arrest ~ arm", or "Surv(stop, died) ~ age"; repeat for another'
    add("--distal", "FORMULA", later, action="append")
    leaving = f"fit again under other assumptions about those who leave. END is {_END}"
    add("--dropout", "END", leaving, nargs="?", const=True, type=_time_or_column)
    add("--predictors", "TERMS", 'subject-level terms that may predict the class, in three steps: "sex + age"')
    add("--distal-data", "FILE", "a table with further columns for --distal, --predictors and --describe")


def _add_paper(parser: argparse.ArgumentParser) -> None:
    add = _flags(parser, "paper", "for the paper")
    names = "a name for each class. --names does the same, unless it names the model's columns"
    add("--class-names", "NAME", names, nargs="+", action="extend")
    add("--describe", "TERMS", 'the columns of a baseline table by class: "age + sex"')
    effect = "a variable's effect in each class: arm, or arm=control,therapy. Alone: the differences between classes"
    add("--contrast", "VARIABLE", effect, nargs="?", action="append")
    add("--contrast-at", "TIME", "the times of the contrasts (default: each wave)", type=float, nargs="+")
    add("--test", "EQUATIONS", 'a Wald test: "mean[1].t = mean[2].t"; repeat for another', action="append")
    add("--figures", "FOLDER", "write the paper's figures as PDF, SVG and PNG, and the diagnostic plots as PDF")
    add(
        "--figure-size",
        ("WIDTH", "HEIGHT"),
        "that of the class figure, in inches (default: 6.5 wide)",
        type=float,
        nargs=2,
    )
    log = "a log axis in the class figure (default: with a log transform)"
    add("--log-axis", None, log, action=argparse.BooleanOptionalAction)


def _add_running(parser: argparse.ArgumentParser, seed: bool = True) -> None:
    add = _flags(parser, "run", "running")
    if seed:
        add("--seed", "N", "the seed of all random numbers (default: 0)", type=int)
    add("--n-jobs", "N", "parallel workers, -1 for all cores (default: automatic)", type=int)
    add("--progress", None, "show a progress bar (default: on long work)", action=argparse.BooleanOptionalAction)


def _add_output(parser: argparse.ArgumentParser, what: str) -> argparse._ArgumentGroup:
    output = parser.add_argument_group("output")
    output.add_argument(
        "-o", "--output", metavar="PATH", help=f"{what}; repeat for another", action="append", default=[]
    )
    output.add_argument("--json", action="store_true", help="print JSON, and write no file unless -o is given")
    return output


def _add_report_output(parser: argparse.ArgumentParser, mending: bool) -> None:
    name, the = ("mending.html", "the mended") if mending else ("report.html", "the")
    output = _add_output(
        parser, f"the report: .html, .json or .txt (default: {name}); or a paper's parts: .docx or .tex"
    )
    output.add_argument("--save", metavar="FILE", help=f"save {the} fit, with the columns that it uses")
    output.add_argument(
        "--export", metavar="FOLDER", help=f"write {the} fit's estimates, curves, posteriors and residuals as CSV"
    )
    output.add_argument("--predict", metavar="FILE", help=f"write each subject's own curve in {the} fit as CSV")
    times = "the times for --predict (default: each subject's visits)"
    output.add_argument("--predict-at", metavar="TIME", help=times, type=float, nargs="+")
    output.add_argument("--full", action="store_true", help="print the whole report, not one screen")
    output.add_argument("--methods", action="store_true", help="end with the methods paragraph for a paper")
    output.add_argument("--strict", action="store_true", help=f"exit with status 1 if {the} model does not fit")


def class_counts(text: str) -> list[int]:
    """Numbers of classes, such as "3", "1-5" or "1,2,4"."""
    counts: list[int] = []
    for part in text.split(","):
        ends = re.fullmatch(r" *(\d{1,3})(?: *- *(\d{1,3}))? *", part)
        if not ends or not 1 <= int(ends[1]) <= int(ends[2] or ends[1]):
            raise argparse.ArgumentTypeError(f"{text!r} is not a number of classes or a rising range such as 1-5")
        counts += range(int(ends[1]), int(ends[2] or ends[1]) + 1)
    return counts


def class_group(text: str) -> list[int] | str:
    """Class numbers such as "1,2". Any other word is left for the model to judge."""
    return [int(k) for k in text.split(",")] if re.fullmatch(r"\d+(, *\d+)*", text) else text


def time_pair(text: str) -> tuple[float, float]:
    """Two times, such as "0,0.5"."""
    try:
        first, second = text.strip("() ").split(",")
        return float(first), float(second)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a pair of times such as 0,0.5") from None


def fixed_value(text: str) -> tuple[str, float]:
    """A parameter's name and its value, such as "mean.age=0"."""
    try:
        name, value = text.rsplit("=", 1)
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a name and a number such as mean.age=0") from None
