"""Word and LaTeX files, and the figure that opens a paper."""

import io
import re
import shutil
import subprocess

import docx
import numpy as np
import pytest
from matplotlib.figure import Figure

import ggmmdiag as gd
from tests.judging.paper.conftest import AWKWARD

pytestmark = pytest.mark.filterwarnings("ignore::core_fit.FitWarning")
ASKED = {"contrast": ["arm", True], "describe": "age + sex", "distal": ["relapse ~ arm", "age"], "predictors": "sex"}


def tables_of(path):
    """Each table's rows, under its caption."""
    document = docx.Document(path)
    captions = [p.text.partition(". ")[2] for p in document.paragraphs if re.match(r"Table \d+\. ", p.text)]
    tables = ([[cell.text for cell in row.cells] for row in table.rows] for table in document.tables)
    return dict(zip(captions, tables, strict=True))


@pytest.fixture(scope="module")
def report(named):
    return gd.diagnose(named, simulations=19, remedies=False, test="mean[1].t = mean[2].t", **ASKED)


def test_word_has_real_tables_with_the_numbers(report, tmp_path):
    path = report.save(tmp_path / "paper.docx")
    document, tables = docx.Document(path), tables_of(path)
    assert report.methods() in [paragraph.text for paragraph in document.paragraphs]
    assert len(document.inline_shapes) == sum(bool(re.match(r"Figure \d", p.text)) for p in document.paragraphs) == 5
    assert [row[0] for row in tables["The classes, and the certainty of classification."][1:]] == AWKWARD
    slope = next(row for row in tables["Estimates of the model's parameters."] if row[0] == "Months")
    assert float(slope[1].replace("−", "-")) == pytest.approx(report.fit.params["mean[1].t"], abs=0.005)
    last, expected = (
        tables["Differences in mean Score in $ & % by Trial arm, in each class."][-1],
        report.contrasts[0].table,
    )
    assert float(last[3].replace("−", "-")) == pytest.approx(expected["estimate"].iloc[-1], abs=0.005)
    for start in "Characteristics", "Distal", "Predictors", "Wald", "What the data say", "Checks":
        assert any(caption.startswith(start) for caption in tables)
    cells = " ".join(cell for rows in tables.values() for row in rows for cell in row)
    assert not re.search(r"mean\[|\[T\.|\bnan\b|\d\.\d{5}", cells)


def test_latex_escapes_names_and_compiles(report, tmp_path):
    path = report.save(tmp_path / "my paper.tex")
    text = path.read_text(encoding="utf-8")
    assert r"Chronic \& \textless{}5\% \$x\_1\$" in text
    figures = re.findall(r"\\includegraphics\[.*?\]\{(.*?)\}", text)
    assert len(figures) == 5
    assert all((tmp_path / name).read_bytes().startswith(b"%PDF") for name in figures)
    if not shutil.which("pdflatex"):
        pytest.skip("No TeX engine is installed.")
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "-draftmode", path.name], cwd=tmp_path, capture_output=True, input=b""
    )
    assert run.returncode == 0, run.stdout[-1000:]


@pytest.mark.parametrize(
    "options",
    [
        {"formula": "y ~ bs(t, df=3)", "transform": "spline", "variance": "bs(t, df=3)", "random": "1"},
        {"formula": "y ~ t + I(t**2) + I(t**3) + I(np.maximum(t - 4, 0)**3)", "random": "1"},
    ],
)
def test_spline_coefficients_give_way_to_the_curve(plain, options, tmp_path):
    fit = plain.model.replace(classes=1, **options).fit()
    tables = tables_of(gd.diagnose(fit, simulations=0).save(tmp_path / "paper.docx"))
    labels = [row[0] for row in tables["Estimates of the model's parameters."][1:]]
    assert labels[0] == "Intercept"
    assert not re.search("spline|rise|cubed|squared", " ".join(labels), re.IGNORECASE)
    assert len(tables["Estimated mean y over time."]) == 6


def test_a_mending_and_a_comparison_have_their_own_tables(named, tmp_path):
    mending = gd.mend(named.model.replace(random="1", classes=3), simulations=19, resamples=5, steps=2, n_jobs=1)
    tables = tables_of(mending.save(tmp_path / "mending.docx"))
    assert len(tables["The models that were compared."]) == len(mending.steps) + 2
    answers = {row[0]: row[1] for row in tables["What the data say of the model and its classes."]}
    assert answers["Are the initial three classes needed?"] == "No, fewer are enough"
    assert answers["Are the final classes separate?"].startswith("Yes")
    assert "Are the final classes stable?" in answers
    comparison = gd.compare(named.model.grid(classes=[1, 2], random=["1", "1 + t"]), starts=4)
    rows = tables_of(comparison.save(tmp_path / "models.docx"))["The models that were compared."]
    assert [row[rows[0].index("BIC")] for row in rows[1:]] == [f"{bic:,.1f}" for bic in comparison.table["bic"]]
    assert [row[0].endswith("*") for row in rows[1:]] == [fit is comparison.best for fit in comparison.fits]


def test_the_class_figure(named, trial):
    figure = gd.plot_classes(named, by="arm", size=(5, 4.5))
    (ax,) = figure.axes
    assert tuple(figure.get_size_inches()) == (5, 4.5)
    assert (ax.get_xlabel(), ax.get_yscale()) == ("Months", "linear")
    curves = [line for line in ax.lines if line.get_zorder() == 3 and line.get_marker() != "None"]
    assert len({(line.get_marker(), line.get_linestyle()) for line in curves}) == 4  # No two differ by colour alone.
    last = trial.query("t == 8 and arm == 'therapy'").set_index("id")["y"]
    points = [line for line in ax.lines if line.get_zorder() == 4][-1]
    assert points.get_ydata()[-1] == pytest.approx(np.average(last, weights=named.posterior[2][last.index]))
    assert ax.texts[-1].get_text() == str((named.posterior.idxmax(axis=1)[last.index] == 2).sum())
    svg, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(svg, format="svg")
    figure.savefig(pdf, format="pdf")
    assert b">Months</text>" in svg.getvalue()
    assert b"/Type3" not in pdf.getvalue()


def test_its_own_axes_and_a_log_axis(plain):
    figure = Figure(layout="constrained")
    left, right = figure.subplots(1, 2)
    logged = plain.model.replace(transform="log").fit(starts=4)
    assert gd.plot_classes(logged, ax=left) is gd.plot_classes(logged, ax=right, log=False, numbers=False) is figure
    assert (left.get_yscale(), right.get_yscale(), len(right.texts)) == ("log", "linear", 0)
    for options in {"size": (0, 3)}, {"size": 5}, {"ax": left, "size": (4, 4)}:
        with pytest.raises(gd.InputError, match="size"):
            gd.plot_classes(plain, **options)
