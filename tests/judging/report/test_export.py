"""Exported tables, and names that must stay text in them, in figures and in the page."""

import io
import os
from html.parser import HTMLParser

import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import ggmmdiag as gd
from ggmmdiag.plots import Plotter
from ggmmdiag.plots.canvas import with_fallbacks
from ggmmdiag.report.export import as_csv
from tests.samples import quiet_fit, two_classes, with_events

ODD = "<blink>$x^$\"'Ж"  # As mathematics, $x^$ cannot be drawn.


@pytest.fixture(scope="module")
def report():
    data = with_events(two_classes(40))
    data = data.assign(id=data.id.map(f"=SUM({{}}){ODD}".format), arm=data.arm.map(f"@{{}}{ODD}".format))
    name = {column: f"={column} <blink>$x^$Ж" for column in data}
    y, t, x, z, arm = (f"`{name[column]}`" for column in ("y", "t", "x", "z", "arm"))
    model = gd.GrowthMixture(
        f"{y} ~ {t}",
        data.rename(columns=name),
        subject=name["id"],
        time=name["t"],
        classes=2,
        common=f"{z} + {arm}",
        membership=f"{x} + {arm}",
        survival=gd.Survival(name["stop"], name["died"]),
    )
    return gd.diagnose(quiet_fit(model, starts=4, n_jobs=1), simulations=19, remedies=False, by=name["arm"], n_jobs=1)


def test_the_files_hold_the_tables(report, tmp_path):
    paths = report.export(tmp_path / "new" / "tables")
    *paths, estimates, curves = paths
    assert [path.stem for path in paths] == ["posterior", "level1", "level2", "distances", "variogram", "spread"]
    assert pd.read_csv(estimates)["estimate"].to_numpy() == pytest.approx(report.fit.params.to_numpy())
    assert pd.read_csv(curves)["mean"].to_numpy() == pytest.approx(report.tables.trajectories()["mean"])
    posterior, *others = map(pd.read_csv, paths)
    assert posterior["subject"].tolist() == [f"'{subject}" for subject in report.fit.posterior.index]
    assert posterior[["class_1", "class_2"]].to_numpy() == pytest.approx(report.fit.posterior.to_numpy())
    for path, table in zip(paths[1:], others, strict=True):
        assert path.read_bytes().startswith(b"\xef\xbb\xbf")
        expected = getattr(report.residuals, path.stem, None)
        expected = (getattr(report.tables, path.stem)() if expected is None else expected).select_dtypes("number")
        pd.testing.assert_frame_equal(table[expected.columns], expected, check_dtype=False)
    assert others[1]["term"].str[0].isin(["I", "'"]).all()


def test_text_stays_text_and_numbers_stay_numbers():
    table = pd.DataFrame({"=a": ["=1", "+1", "-a", "@a", "\ta", "\ra", " =1", -2, "a=b"], "b": -1.5})
    cells = ["'=1", "'+1", "'-a", "'@a", "'\ta", '"\'\ra"', "' =1", "-2", "a=b"]
    assert as_csv(table).decode().split("\r\n") == ["'=a,b", *(f"{cell},-1.5" for cell in cells), ""]


def test_a_failure_writes_nothing(report, tmp_path, monkeypatch):
    (tmp_path / "posterior.csv").write_text("old")
    room = iter(range(2))

    def fill_the_disk(_):
        if next(room, None) is None:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_the_disk)
    with pytest.raises(gd.InputError, match="No space"):
        report.export(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    with pytest.raises(gd.InputError, match="is a file"):
        report.export(tmp_path / "posterior.csv" / "tables")


OF_OTHER_MODELS = "trace", "transform", "rootogram", "category_shares"


@pytest.mark.parametrize("name", [name for name in vars(Plotter) if name[0] != "_" and name not in OF_OTHER_MODELS])
def test_names_stay_text_in_figures(report, name):
    figure = getattr(report.plot, name)()
    assert [text.get_text() for text in figure.findobj(Text) if "$x" in text.get_text() and text.get_parse_math()] == []


@pytest.mark.filterwarnings("error")
def test_a_character_that_the_font_lacks_is_drawn_with_another():
    figure = Figure()
    figure.text(0, 0, "\N{SCRIPT SMALL G}\N{MATHEMATICAL BOLD CAPITAL A}")  # Matplotlib's STIX fonts have these.
    with pytest.warns(UserWarning, match="missing from"):
        figure.savefig(io.BytesIO())
    with_fallbacks(figure)
    figure.savefig(io.BytesIO())


def test_names_stay_text_in_pages(report, tmp_path):
    comparison = gd.compare({ODD: report.fit})
    for page in report.to_html(), comparison.save(tmp_path / "models.html").read_text(encoding="utf-8"):
        tags, texts, parser = [], [], HTMLParser()
        parser.handle_starttag = lambda tag, _, tags=tags: tags.append(tag)
        parser.handle_data = texts.append
        parser.feed(page)
        assert "blink" not in tags
        assert ODD in "".join(texts)
