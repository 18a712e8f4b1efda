"""Compiling ahead of need: by the command, and beside a job."""

import os
import subprocess
import sys

import pytest

import ggmmdiag as gd
from core_fit import GrowthMixture
from core_fit.kernels import jit
from ggmmdiag import compiling
from ggmmdiag.cli import main, warm_up
from tests.samples import model


def test_the_command_leaves_nothing_for_a_later_process_to_compile(monkeypatch, capsys):
    monkeypatch.setattr(warm_up, "MODELS", [{"formula": "yes ~ t", "family": "binary", "random": "1"}])
    assert main(["compile", "--n-jobs", "1"]) == 0
    assert any(name.endswith(".nbc") for name in os.listdir(capsys.readouterr().out.split(" is in ")[1].strip()))
    job = "gd.GrowthMixture('y ~ t', gd.datasets.simulated('kim').eval('y = 1 * (y > y.median())'), subject='id', "
    job += "time='t', family='binary', random='1').fit()"
    later = subprocess.run([sys.executable, "-c", f"import ggmmdiag as gd; {job}"], capture_output=True, check=True)
    assert b"Compiling" not in later.stderr


@pytest.mark.filterwarnings("ignore::core_fit.FitWarning")
def test_the_command_has_valid_models_of_most_families():
    shared = {"formula": "y ~ t", "data": warm_up._data(), "subject": "id", "time": "t", "classes": 2}
    models = [GrowthMixture(**{k: v for k, v in (shared | each).items() if k != "method"}) for each in warm_up.MODELS]
    names = {each.family.name for each in models if len(each.outcomes) == 1}
    assert names >= {"normal", "skew_t", "censored", "binary", "ordinal", "poisson", "negative_binomial"}


@pytest.mark.parametrize(
    ("compiles", "n_jobs", "remedies", "expected"),
    [(True, 2, True, ["submit", "shutdown"]), (False, 2, True, []), (True, 1, True, []), (True, 2, False, [])],
)
def test_a_second_process_starts_only_when_it_can_help(monkeypatch, fit, compiles, n_jobs, remedies, expected):
    calls = []

    class Pool:
        def __init__(self, workers):
            pass

        def submit(self, *task):
            calls.append("submit")

        def shutdown(self, kill_workers):
            calls.append("shutdown")

    def judge(*arguments, **options):
        for _ in range(2 * compiles):
            jit._before_compiling()
        raise KeyboardInterrupt

    monkeypatch.setattr(compiling, "ProcessPoolExecutor", Pool)
    monkeypatch.setattr("ggmmdiag.diagnosis.judge", judge)
    with pytest.raises(KeyboardInterrupt):
        gd.diagnose(fit, remedies=remedies, n_jobs=n_jobs)
    assert (calls, jit._listeners) == (expected, [])


def test_it_compiles_for_the_remedies_and_their_combination_with_outliers(monkeypatch):
    asked = []
    monkeypatch.setattr(compiling, "compile_likelihood", asked.append)
    compiling.compile_changes(model(classes=2))
    assert {"normal", "skew_t", "t"} <= {each.family.name for each in asked}
    assert any(each.outliers and each.process for each in asked)
