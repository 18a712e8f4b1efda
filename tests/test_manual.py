"""The manual's examples run, and its reference is complete."""

import io
import re
import warnings
from contextlib import redirect_stdout
from functools import wraps
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

import ggmmdiag as gd

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def examples(page):
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    if page.name == "paper.md":
        checklist = page.read_text(encoding="utf-8").partition("## The GRoLTS checklist")[2]
        rows = [line.split("|") for line in checklist.splitlines() if line.startswith("| ")]
        blocks += [call for cells in rows for call in re.findall(r"`(.+?)`", cells[-2])]
    return blocks


PAGES = [page for page in sorted(DOCS.glob("*.md")) if examples(page)]


def call_of_mend(fit, options):
    return repr((fit.model.code(), fit.nobs, options))


@pytest.fixture(scope="module")
def readme():
    """What the README's examples print with their own settings, and the result of each of their calls of `mend`."""
    mend, found, printed, namespace = gd.mend, {}, io.StringIO(), {}

    def recorded(fit, **options):
        return found.setdefault(call_of_mend(fit, options), mend(fit, **options | {"n_jobs": 1}))

    with pytest.MonkeyPatch.context() as patch, redirect_stdout(printed), warnings.catch_warnings():
        warnings.simplefilter("ignore", gd.FitWarning)
        patch.setitem(vars(gd), "mend", recorded)
        for block in examples(ROOT / "README.md"):
            exec(compile(block, "README.md", "exec"), namespace)
    return printed.getvalue(), found


@pytest.fixture
def mend_once(readme):
    """`mend` is slow, so the pages share the README's example of it, and its search runs once."""
    _, found = readme

    def shared(fit, **options):
        key = call_of_mend(fit, options)
        assert key in found, "Use the README's example of mend: another search would slow the tests."
        return found[key]

    return shared


@pytest.fixture
def quick(page, mend_once, monkeypatch, tmp_path):
    """Small settings in place of the examples' own, and the files that they read."""

    def capped(function, **most):
        return lambda *args, **given: function(
            *args, **given | {name: min(given.get(name, value), value) for name, value in most.items()}
        )

    full = gd.GrowthMixture.fit

    @wraps(full)
    def fit(model, method=None, **given):
        if (method or model.default_method) == "mcmc":
            given |= {"chains": 2, "warmup": 10, "draws": 10}
        return full(model, method, **given | {"starts": 3, "n_jobs": 1})

    monkeypatch.setattr(gd.GrowthMixture, "fit", fit)
    if page.name == "bayes.md":
        monkeypatch.setattr(gd.datasets, "simulated", capped(gd.datasets.simulated, n=120))
    # Set in the module's dict: its names load lazily, so `setattr` would leave them there afterwards.
    monkeypatch.setitem(vars(gd), "diagnose", capped(gd.diagnose, simulations=19, n_jobs=1))
    monkeypatch.setitem(vars(gd), "mend", mend_once)
    monkeypatch.setitem(vars(gd), "stability", capped(gd.stability, resamples=2, n_jobs=1))
    monkeypatch.setitem(vars(gd), "blrt", capped(gd.blrt, simulations=2, n_jobs=1))
    monkeypatch.setitem(vars(gd), "study", capped(gd.study, replications=2, n_jobs=1))
    monkeypatch.chdir(tmp_path)
    pyreadstat.write_sav(pd.DataFrame({"id": [1, 1, 2], "age": [6, 7, 6], "y": [1.5, -999, 2]}), "visits.sav")
    pd.DataFrame([[1, 2, 3, 4], [2, 3, 5, 6]], columns=["T1", "T2", "T3", "T4"]).to_excel("waves.xlsx", index=False)


@pytest.mark.filterwarnings("ignore::ggmmdiag.FitWarning")
@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page):
    # Not "__main__", so the example that starts a cluster stops at its guard.
    namespace = {"__name__": "manual"}
    for block in examples(page):
        exec(compile(block, page.name, "exec"), namespace)
    assert namespace["gd"] is gd, "A page imports what its examples use."


def test_the_readme_shows_what_its_code_prints(readme):
    printed, _ = readme
    shown = re.findall(r"^```text\n(.*?)^```", (ROOT / "README.md").read_text(encoding="utf-8"), flags=re.M | re.S)
    assert shown
    assert [line.rstrip() for line in printed.splitlines()] == "".join(shown).splitlines()


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r"^\.\. auto\w+:: ([\w.]+)", (DOCS / "api.md").read_text(encoding="utf-8"), flags=re.M))
    public = {*gd.__all__, *(f"ggmmdiag.datasets.{name}" for name in gd.datasets.__all__)} - {"datasets"}
    assert public <= listed


def test_the_readme_links_every_page_and_nothing_else():
    linked = set(re.findall(r"\]\(docs/(\w+\.md)", (ROOT / "README.md").read_text(encoding="utf-8")))
    assert linked == {page.name for page in DOCS.glob("*.md")}
