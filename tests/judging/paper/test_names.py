"""`fit.named`: the words follow the classes, are saved, and stay text wherever they go."""

import html
import io
import json
import pickle
import zipfile

import matplotlib.text
import pandas as pd
import pytest

import ggmmdiag as gd
from core_fit import ClassNames
from tests.judging.paper.conftest import AWKWARD

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")


def test_names_follow_reorder_and_are_saved(named, plain, tmp_path):
    assert plain.class_names is None
    assert named.params.equals(plain.params)
    assert list(named.posterior) == [1, 2]
    turned = named.reorder([2, 1])
    for copy in turned, pickle.loads(pickle.dumps(turned)), gd.load(turned.save(tmp_path / "fit.ggmm")):
        assert copy.class_names == AWKWARD[::-1]
        assert copy.model.labels == named.model.labels
    with zipfile.ZipFile(tmp_path / "fit.ggmm") as archive:
        assert json.loads(archive.read("ggmmdiag.json"))["format"] == 3


def test_another_model_keeps_the_labels_but_not_the_names(named):
    other = named.model.replace(classes=1).fit()
    assert (other.class_names, other.model.labels) == (None, named.model.labels)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["One"],), "2 classes, but got 1 name"),
        (("AB",), "2 classes, but got 1 name"),
        ((["A", "A"],), "not all different"),
        ((["A", " "],), "plain text"),
        ((["A", 2],), "plain text"),
        ((["A", "B\0"],), "plain text"),
        ((None, {"time": "Months"}), "'time', which is no column"),
        ((None, ["Months"]), "Give words for columns"),
    ],
)
def test_bad_words(plain, arguments, message):
    with pytest.raises(gd.InputError, match=message):
        plain.named(*arguments)


def test_a_sentence_gains_names_only_for_classes():
    naming = ClassNames(("A", "B"))
    text = "Classes 1 and 2 differ, as class 2 shows with ses = class 1 and 'class 1'; class 3 is another model's."
    expected = text.replace("1 and 2", "1 (A) and 2 (B)").replace("as class 2", "as class 2 (B)")
    assert naming.in_text(text) == naming.in_text(expected) == expected


@pytest.fixture(scope="module")
def report(named):
    return gd.diagnose(named, simulations=19, remedies=False, contrast="arm", describe="age", distal="relapse")


def test_texts_and_files_have_them(report, tmp_path):
    page = report.to_html()
    for name in AWKWARD:
        for text in (
            str(report),
            report.methods(),
            str(report.fit.summary()),
            str(report.gaps),
            str(report.distal["relapse"]),
        ):
            assert name in text
        assert html.escape(name) in page
    assert "<5%" not in page
    assert "measured by Months" in report.methods()
    assert "Months × Trial arm" in report.methods()
    assert report.to_dict()["fit"]["class_names"] == AWKWARD
    report.export(tmp_path)
    assert (
        set(pd.read_csv(tmp_path / "curves.csv")["name"])
        == set(pd.read_csv(tmp_path / "posterior.csv")["name"])
        == set(AWKWARD)
    )
    assert pd.read_csv(tmp_path / "estimates.csv")["estimate"].tolist() == pytest.approx(report.fit.params.tolist())


@pytest.mark.parametrize(
    "name", ["classes", "trajectories", "time_trend", "random_effects", "eqq", "worst", "posterior"]
)
def test_figures_show_them_as_text(report, name):
    figure = getattr(report.plot, name)()
    figure.savefig(io.BytesIO(), format="svg")
    texts = figure.findobj(matplotlib.text.Text)
    assert any("Mild" in text.get_text() for text in texts)
    assert not any(text.get_parse_math() and "$" in text.get_text() for text in texts)
    assert not any(text.get_text().startswith("Class 1") for text in texts)


def test_mend_carries_names_only_to_classes_that_hold(named):
    options = {"simulations": 19, "resamples": 0, "steps": 2, "n_jobs": 1}
    held = gd.mend(named.model.replace(random="0").fit(starts=4).named(AWKWARD), keep="classes", **options)
    assert held.fit is not held.original.fit
    assert held.fit.class_names == held.gaps.fit.class_names == AWKWARD
    renamed = held.named(["A", "B"], labels={"t": "Weeks"})
    assert renamed.original.fit.class_names == renamed.fit.class_names == ["A", "B"]
    assert renamed.gaps.fit is renamed.fit
    assert "Months" not in renamed.methods()
    fewer = gd.mend(named.model.replace(classes=3).fit(starts=4).named(["A", "B", "C"]), **options)
    assert (fewer.fit.model.classes, fewer.fit.class_names) == (2, None)
    assert any("not the ones that you named" in note for note in fewer.notes)
