"""
8. From a trial's file to the paper, without code
=================================================

**The data in this lesson are simulated.** Three hundred people with depression were randomised to therapy or to usual
care, and rated every two months. The trial's question is how many points therapy gains at 8 months, and for whom.

Every step is a command for a terminal. You will learn to:

- choose a number of classes, and find out whether they are needed, separate and stable;
- name the classes, and estimate the treatment's effect in each;
- write the methods paragraph, the tables and the figures as a Word file.
"""

# %%
# The file
# --------
# This first cell only sets the scene. It writes the trial's file, with a row for each patient, and defines ``run``,
# which types a command for us and prints what a terminal would show.

import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import docx
from matplotlib.figure import Figure
from matplotlib.image import imread

import ggmmdiag as gd

scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)
visits = gd.datasets.simulated("trial")
wide = visits.pivot(index=["id", "arm", "age", "sex", "relapse"], columns="t", values="y").rename(
    columns="m{:g}".format
)
wide.to_csv(folder / "trial.csv")
print("\n".join((folder / "trial.csv").read_text().splitlines()[:4]))


def run(command):
    words = [sys.executable, "-m", *shlex.split(command)]
    print(subprocess.run(words, cwd=folder, capture_output=True, text=True, check=True).stdout)


# %%
# How many classes?
# -----------------
# ``--wide`` names the visits, which become ``y`` at the times ``t``. Therapy may change each class's slope. There is no
# term for ``arm`` alone: the arms were randomised, so they start level.

run("""ggmmdiag compare trial.csv --wide m0-m8 --times 0 2 4 6 8 --formula "y ~ t + t:arm" --classes 1-3""")

# %%
# BIC chooses two. But BIC also chooses classes that only make up for a wrong model, so ask ``mend``.

run("""ggmmdiag mend trial.csv --wide m0-m8 --times 0 2 4 6 8 --formula "y ~ t + t:arm" --classes 2
       --simulations 39 --resamples 20""")

# %%
# The model fits, and the classes are needed, separate and stable. (For speed we simulate and resample less than the
# defaults. Leave those two flags out in your own work.) Open ``mending.html`` and look at the curves before you name
# them. Class 1 starts high and stays there, and class 2 improves.
#
# The paper
# ---------
# The same command, with the words and the analyses that the paper needs:
#
# - ``--names`` and ``--labels`` are your words for the classes and the columns;
# - ``--contrast`` gives therapy's effect in each class, in points of the scale;
# - ``--describe`` makes the baseline table, and ``--distal`` compares a later outcome;
# - ``-o paper.docx`` writes them all. ``-o paper.tex`` would give LaTeX.

run("""ggmmdiag mend trial.csv --wide m0-m8 --times 0 2 4 6 8 --formula "y ~ t + t:arm" --classes 2
       --simulations 39 --resamples 20 --names Chronic Recovering --labels t=Months y="Depression score" arm=Arm
       --contrast arm --describe "age + sex + arm" --distal relapse --figures figures -o paper.docx""")

# %%
# The Word file has the methods paragraph, and then these tables and figures.

paper = docx.Document(folder / "paper.docx")
captions = [paragraph.text for paragraph in paper.paragraphs if paragraph.style.name == "Caption"]
print("\n".join(". ".join(caption.split(". ")[:2]) for caption in captions))

# %%
# One of the tables answers the trial's question. A negative difference means fewer symptoms with therapy.

table = next(table for table in paper.tables if "Difference" in [cell.text for cell in table.rows[0].cells])
rows = [[cell.text for cell in row.cells] for row in table.rows]
assert float(rows[-1][3].replace("−", "-")) < -6
print("\n".join("{:<12}{:<20}{:>7}{:>12}{:>18}{:>7}".format(*row) for row in rows))

# %%
# At 8 months therapy gains about 8 points in the recovering class, and about 1 in the chronic class. The folder
# ``figures`` has the paper's first figure as PDF, SVG and PNG.

picture = imread(folder / "figures" / "classes.png")
Figure(figsize=(6.5, 4.7)).add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[]).imshow(picture).get_figure()

# %%
# What is left to you
# -------------------
# - **Read the methods paragraph**, and add the unit of time, why visits are missing, and the models that you compared
#   in the first step.
# - **A class is not known at baseline.** It is estimated from the very outcomes that therapy changes. So the effect in
#   a class rests on the model, which is why it was checked first. The effect in the whole trial rests on the
#   randomisation, so report that too.
#
# Exercises
# ---------
# 1. Estimate the effect at 8 months in the whole trial, with one class. Why does it lie between those of the classes?
# 2. Test whether the two classes change at the same rate under usual care.
#
# Answers
# -------
# 1. It is about their average, weighted by the classes' shares. One class does not fit these data, so ask for standard
#    errors that hold even then.

run("""ggmmdiag check trial.csv --wide m0-m8 --times 0 2 4 6 8 --formula "y ~ t + t:arm" --simulations 0
       --se sandwich --contrast arm --contrast-at 8""")

# %%
# 2. The coefficients of ``t`` are the slopes under usual care.

run("""ggmmdiag check trial.csv --wide m0-m8 --times 0 2 4 6 8 --formula "y ~ t + t:arm" --simulations 0
       --classes 2 --test "mean[1].t = mean[2].t" -o paper.tex""")
scratch.cleanup()
