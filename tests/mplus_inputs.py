"""Stands in for a user who edits an Mplus input, and for the Mplus that then checks it and prints its parameters."""

import re
from itertools import combinations
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from ggmmdiag.io.mplus.cases import read_cases
from ggmmdiag.io.mplus.language import given_options, split_commands
from ggmmdiag.io.mplus.output import Printed, printed_key
from ggmmdiag.io.mplus.parameters import resolve
from ggmmdiag.io.mplus.settings import Settings
from ggmmdiag.io.mplus.statements import Mention, Statements
from ggmmdiag.io.mplus.translation import translate


def edited(text, code):
    """The input after a user has set the options in `code`, taken out what it says, and replaced the model."""
    commands, taken_out = split_commands(text), re.findall(r"^! Take out (.+)\.$", code, re.MULTILINE)
    new = split_commands(code)
    for command in "variable", "analysis":
        options = [option.strip() for option in new.pop(command, "").split(";") if option.strip()]
        gone = {name[:4].lower() for name in (*options, *taken_out)} - {"mode"}
        kept = [option.strip() for option in commands.get(command, "").split(";") if option.strip()]
        commands[command] = "".join(f"\n{option};" for option in kept if option[:4].lower() not in gone)
        commands[command] += "".join(f"\n{option};" for option in options)
    for command in "model", "model constraint", *map(str.lower, taken_out):
        commands.pop(command, None)
    return "\n".join(f"{name}: {body.removeprefix(';')}" for name, body in (commands | new).items())


def require_valid(commands, statements):
    """The rules of the language that the reader need not know, since it sees only inputs that Mplus has accepted."""
    settings, mentions = statements.settings, statements.mentions.values()
    variable = given_options(commands["variable"], ["censored", "categorical", "count", "cluster", "stratification"])
    analysis = given_options(commands.get("analysis", "").lower(), ["type", "estimator", "algorithm", "link"])
    kind, estimator, algorithm = ("".join(analysis.get(name, [])) for name in ("type", "estimator", "algorithm"))
    named = {re.split("[#$]", name)[0] for section in mentions for key in section for name in key[1:]}
    special = {*settings.auxiliary, *settings.design.values(), settings.subject}
    declared = variable.keys() & {"censored", "categorical", "count"}

    assert ("mix" in kind) == bool(settings.class_variable)
    assert not ("mix" in kind and "gen" in kind)
    assert ("complex" in kind) == bool(variable.keys() - declared)
    assert len(declared) <= 1
    assert "link" not in analysis or "categorical" in declared
    assert settings.family == "normal" or not (declared or algorithm)
    assert not estimator.startswith("mlm") or not (declared or "mix" in kind or settings.family != "normal")
    assert estimator or "mix" in kind or declared <= {"count"}, "The default is least squares."
    if declared and "mix" in kind and "int" not in algorithm:
        free = {key[1] for section in mentions for key, one in section.items() if key[0] == "var" and one.value != 0}
        assert free.isdisjoint(statements.factors)
    assert not any(settings.auxiliary.values()) or (settings.classes > 1 and "int" not in algorithm)

    is_new = [name not in settings.names for name in settings.used]
    assert is_new == sorted(is_new)
    assert set(settings.used) - special == named & set(settings.spelling)
    assert special - {None} <= {*settings.names, *settings.used}
    assert special.isdisjoint(named)
    assert set(statements.factors).isdisjoint([*settings.spelling, settings.class_variable])
    labels = {one.label for section in mentions for one in section.values()}
    assert set(re.findall(r"[a-z]\w*", commands.get("model test", ""))) <= labels | set(statements.settings.new)


def printed(statements, categories):
    """The rows of MODEL RESULTS under Mplus's defaults. Parameters print alike only if a label or a default says so."""
    settings = statements.settings
    outcomes = [key[2] for key in statements.mentions[None] if key[0] == "by" and "#" not in key[2]]
    scale = settings.scales.get(outcomes[0])
    is_rated = bool(scale) and scale.kind == "categorical"
    integrates = not scale or not settings.class_variable or "int" in settings.analysis.get("algorithm", "")
    free = [("mean", name) for name in (*statements.factors, *statements.logits)]
    free += [("var", name) for name in outcomes if not scale or scale.has_variance]
    free += [("var", name) for name in statements.factors if integrates]
    free += [("mean", f"{name}${c}") for name in outcomes for c in range(1, categories) if is_rated]
    free += [("mean", f"{name}#1") for name in outcomes if scale and scale.is_inflated]
    # Beside free thresholds or intercepts, the last class has no mean for the intercept factor.
    anchored = [name for name in statements.intercepts if is_rated or name in statements.zero_factors]
    for k in range(settings.classes):
        mentions = dict.fromkeys(free, Mention(None))
        mentions |= {("mean", name): Mention(0.0) for name in anchored if k == settings.classes - 1}
        mentions |= statements.mentions[None] | statements.mentions.get(k, {})
        varying = [name for name in statements.factors if mentions.get(("var", name), Mention(0.0)).value != 0]
        for pair in combinations(varying, 2):
            mentions.setdefault(("with", *sorted(pair)), Mention(None))
        for key, (value, label) in mentions.items():
            by_class = key[0] == "mean" and key[1] in statements.factors and not label
            estimate = 0.5 + 0.1 * k * by_class + int(key[1].partition("$")[2] or 0) - 0.4 * (key[0] == "with")
            row = Printed(estimate if value is None else value, value is None)
            yield (k, printed_key(key, logit=key[1] in statements.logits)), row


class _AnyNumber:
    def __eq__(self, other):
        return True

    __hash__ = None


def model_of(text, wide, nsubjects=None, nparams=None, categories=0):
    """The model that the reader makes of an input, which must be valid and give these numbers."""
    return translation_of(text, wide, nsubjects, nparams, categories)[1].model


def translation_of(text, wide, nsubjects=None, nparams=None, categories=0):
    """The input's parameters, and their translation."""
    commands = split_commands(text)
    statements = Statements(Settings(commands, 8.11)).read(commands["model"])
    require_valid(commands, statements)
    results = SimpleNamespace(
        estimates={}, nparams=nparams or _AnyNumber(), nsubjects=nsubjects or len(wide), sample={}
    )
    for key, row in printed(statements, categories):
        results.estimates.setdefault(key, []).append(row)
    parameters = resolve(statements, results)
    return parameters, translate(parameters, read_cases(Path("model.out"), wide, parameters, results)[0].table)


def assert_same(found, expected):
    """They have the same parameters and design, and the same likelihood at arbitrary values of the parameters."""
    assert sorted(found.param_names) == sorted(expected.param_names)
    assert (found.weights, found.cluster, found.strata) == (expected.weights, expected.cluster, expected.strata)
    rng, values = np.random.default_rng(1), {}
    for name in expected.param_names:
        is_small = ".cov" in name or "**" in name or name.startswith(("mean", "zero")) or name.endswith("rho")
        values[name] = rng.uniform(0.01, 0.05) if is_small else rng.uniform(3, 4)
        if cut := re.fullmatch(r"threshold\((\d)\)", name):
            values[name] = float(cut[1])
    assert found.at(values).llf == pytest.approx(expected.at(values).llf)
