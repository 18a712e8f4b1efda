"""Advice in the terms of the command line. The library names a remedy as Python, but this user has flags.

`in_flags` rewords errors and warnings. `command_of` describes the command as it was typed, so that a report can say how
to change it, and which command mends the model.
"""

import argparse
import ast
import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from contextlib import suppress

import core_fit
from core_fit import as_code, is_saved_fit
from ggmmdiag.changes.flags import FORMS, flag_of
from ggmmdiag.changes.notation import Command
from ggmmdiag.families import FAMILIES
from ggmmdiag.io.r_data import is_r_path

# The arguments, beyond the model's, whose flag has the same name and takes a single word.
_PLAIN = {"method", "starts", "chains", "warmup", "se", "seed", "n_jobs", "criterion", "simulations", "level", "by"}
_PLAIN |= {"steps", "resamples", "skew", "zero", "exposure", "separator", "time_origin", "time_unit"}
# The objects that a message can name, each with the argument that takes it.
_OBJECTS = {facts.class_name: "family" for facts in FAMILIES.values() if facts.class_name}
_OBJECTS |= {"BoxCox": "transform", "Spline": "transform", "Survival": "survival"}

_TEXT = r""""[^"]*"|'[^']*'"""
_OBJECT = rf"gd\.[A-Z]\w+\((?:{_TEXT}|[^()'\"]|\([^()]*\))*\)"
_PYTHON = re.compile(
    rf"(?<![^\s(])(?:{_TEXT})"  # A quotation of the user's own text, which must stay as it is.
    rf"|(?<!\S)(?P<name>[a-z_]+)=(?P<value>{_OBJECT}|{_TEXT}|\{{[^{{}}]*\}}|-?\d+(?:\.\d+)?(?:e[-+]?\d+)?\b|True\b)"
    r"""(?P<others>(?:(?:,| or) "\w+")*)"""
    rf"|(?P<object>{_OBJECT})"
)
_PHRASES = {
    r"\((?:\w+=[,;] )+(?=--)": "(",  # Both forms are given, as in "(missing=, --missing)".
    r"distal_data \((--distal-data)\)": r"\1",
    r"\b(with|as) (missing|data)=(?=\.|$)": r"\1 --\2",
    r"again with draws=(\d+)": r"again with --draws-per-chain \1",
    r"(?:survival=)?gd\.Survival\(\.\.\.\)": "--survival TIME EVENT",
    r"with causes=\.": "with --survival-causes.",
    r"with\s+end=\.": "with --end, or after --dropout.",
    r"gd\.BoxCox\(\.\.\.\) or gd\.Spline\(\.\.\.\)": "--transform-power, --transform-shift or --transform-knots",
    r"^times( cannot be used.*) Give data with": r"--predict-at\1 Leave it out. Or in Python, give data with",
    r"compare the two with blrt": "compare the two with ggmmdiag blrt",
    r"^distal_data has no use without distal, predictors or describe": "--distal-data has no use without --distal, "
    "--predictors or --describe",
    r"Or add it to the formula": "Or add it to --formula",
    r"^order=(\[.*?\])": r"--reorder \1",
    r"give fit\(\) more starts": "give more --starts",
    r"\bfit\.percentiles\b": "the percentiles that the HTML report draws",
    r"\bfit\.posterior\b": "the posteriors that --export writes",
    r"\bfit\.dropped lists": "In Python, fit.dropped lists",
    r"convert the column with pandas\.to_numeric\(.*?\) to treat them as missing": "declare them with --missing",
    r"pandas\.Categorical\(values, .*?\)": "an ordered factor in an R or Parquet file",
}

# Flags that the next command leaves out, each with its number of values. It would overwrite the outputs.
_LEFT_OUT = {"-o": 1, "--output": 1, "--save": 1, "--export": 1, "--json": 0, "--strict": 0, "--full": 0}
_LEFT_OUT |= {"--remedies": 0, "--no-remedies": 0, "--all-remedies": 0, "--mend": 0, "--predict": 1, "--figures": 1}
_NUMBERS_LEFT_OUT = "--predict-at"  # It takes any number of them.
_LEFT_OUT[_NUMBERS_LEFT_OUT] = 0


def in_flags(message: str) -> str:
    """The message with flags in place of Python's arguments. What has no flag stays as it is.

    Example:
        >>> in_flags('Name the bounds, as in gd.Censored(lower=0), or use family="normal".')
        'Name the bounds, as in --family censored --lower 0, or use --family normal.'
    """
    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)
    return _PYTHON.sub(_reworded, message)


def _reworded(found: re.Match[str]) -> str:
    """One argument as its flags, with any other values that are listed after it."""
    code = found["value"] or found["object"]
    name = found["name"] or (code and _OBJECTS.get(code.removeprefix("gd.").partition("(")[0]))
    if name not in FORMS and name not in _PLAIN:
        return found[0]
    # The message may be about a value that cannot be used, and so cannot be rebuilt either.
    with suppress(ValueError, SyntaxError, TypeError, AttributeError):
        flag, value = flag_of(name), _value(ast.parse(code, mode="eval").body)
        is_word = name in _PLAIN or isinstance(value, str)
        flags = [[flag, str(value)]] if is_word else FORMS[name](flag, value)
        return " ".join(map(shlex.join, flags)) + (found["others"] or "").replace('"', "")
    return found[0]


def _value(node: ast.expr) -> object:
    """A literal, or one of the package's options with literal arguments, such as `gd.BoxCox(shift=1)`."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr in _OBJECTS:
        options = {str(option.arg): ast.literal_eval(option.value) for option in node.keywords}
        return getattr(core_fit, node.func.attr)(*map(ast.literal_eval, node.args), **options)
    return ast.literal_eval(node)


def command_of(args: argparse.Namespace, fitted: bool) -> Command:
    """Describe `check`, `mend` or `demo`. `fitted` says that the file holds a fit."""
    # Mending rests on a verdict, so it needs simulations.
    left_out = _LEFT_OUT | ({"--simulations": 1} if vars(args).get("simulations") == 0 else {})
    words = _without(args.words[args.words.index(args.command) + 1 :], left_out)
    if args.command == "demo":
        return Command(_typed(["ggmmdiag", "demo", "--mend", *words]))
    flags = frozenset(word.partition("=")[0] for word in words if word.startswith("--"))
    return Command(_typed(["ggmmdiag", "mend", *words]), flags, _reader(args) if fitted else None)


def _without(words: Sequence[str], flags: dict[str, int]) -> list[str]:
    """The words less these flags and their values, whether written as "-o a", "-oa" or "--output=a"."""
    rest, kept = list(words), list[str]()
    while rest and rest[0] != "--":
        word = rest.pop(0)
        flag = word.partition("=")[0] if word.startswith("--") else word[:2]
        if flag not in flags:
            kept.append(word)
            continue
        del rest[: flags[flag] if word == flag else 0]
        while word == _NUMBERS_LEFT_OUT and rest and re.match(r"[-+]?\.?\d", rest[0]):
            del rest[0]
        if rest and not rest[0].startswith("-"):  # The file. An earlier flag could now take it for a value.
            kept.insert(0, rest.pop(0))
    return kept + rest


def _typed(words: list[str]) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _reader(args: argparse.Namespace) -> str:
    """The Python that reads the fit in the file."""
    path = os.path.expanduser(args.file)
    function = "load" if is_saved_fit(path) else "read_lcmm" if is_r_path(path) else "read_mplus"
    names = [*args.targets["mplus"], *args.targets["lcmm"], "time", "encoding"]
    options = [f"{name}={as_code(vars(args)[name])}" for name in names if name in args]
    reorder = f".reorder({args.reorder})" if "reorder" in args else ""
    return f"gd.{function}({', '.join([as_code(args.file), *options])}){reorder}"
