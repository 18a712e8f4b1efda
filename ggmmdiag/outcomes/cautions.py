"""What can make a third step mislead: the refusals and warnings that `distal` and `predictors` share.

The last of them rests on a test of what the corrections assume, which is `within_class_tests`.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from core_fit import Design, Estimates, Fit, InputError, Solution, influence, listing, plural, terms_in
from ggmmdiag.outcomes.classification import Classification
from ggmmdiag.outcomes.curves import MOST_LEVELS
from ggmmdiag.outcomes.variables import Subjects
from ggmmdiag.random_streams import Stream
from ggmmdiag.words import journal_p_is

_LEVEL = 0.05
_FEW = 10  # Subjects in a class.
_LEAST_IN_GROUP = 5  # Subjects of each likeliest class, for a group to have a D of its own.


def class_shaping_columns(fit: Fit) -> set[str]:
    """The covariates that change how far apart the classes lie, and so how often a subject is put in a wrong one."""
    panel = fit.solution.panel
    terms = (terms_in(part.formula, "formula", panel.frame) for part in fit.model.by_outcome.values())
    own = [column for each in terms for columns in each.values() for column in columns]
    others = panel.columns_of("random", "skew", "variance", "shape")
    return {*own, *others} - {panel.time_column}


def require_distinct(classes: Classification) -> None:
    """Refuse classes whose D has no inverse: each must be the likeliest for someone, and no two may be alike."""
    if classes.is_invertible:
        return
    empty = np.flatnonzero(classes.sizes.sum(axis=0) == 0) + 1
    cause = f"No subject's likeliest class is {listing(empty)}" if len(empty) else "Some classes are all but the same"
    raise InputError(f"{cause}, so errors of classification cannot be corrected. Fit fewer classes.")


def checked_classification(
    fit: Fit, subjects: Subjects, design: Design, corrected: bool = True
) -> tuple[Classification, list[str]]:
    """The likeliest classes, and the covariates by which D is taken group by group.

    A treatment that moves a class's curve changes how well that class is told from the others. One D for both arms
    would then bias the treatment's effect.
    """
    pooled = Classification.pooled(fit)
    if corrected:
        require_distinct(pooled)
    shaping = sorted(class_shaping_columns(fit).intersection(design.columns))
    columns = [column for column in shaping if subjects.values[column].nunique() <= MOST_LEVELS]
    if columns:
        group = subjects.values[columns].astype(str).groupby(columns).ngroup().to_numpy()
        grouped = Classification(fit, group)
        if grouped.sizes.min() >= _LEAST_IN_GROUP and grouped.is_invertible:
            return grouped, columns
    return pooled, []


def about_classes(classes: Classification, used: np.ndarray) -> Iterator[str]:
    """Warn of a fit that did not converge, and of classes that are small or hard to tell from the others."""
    fit = classes.fit
    if not fit.converged:
        yield "The fit did not converge, so its classes, and all that is estimated from them, are in doubt."
    counts = np.bincount(classes.likeliest[used], minlength=fit.model.classes)
    for k, (count, right) in enumerate(zip(counts, np.diag(classes.overall), strict=True), start=1):
        if count < _FEW:
            yield (
                f"Class {k} is the likeliest for only {plural(count, 'subject')} of this analysis, too few for its "
                "standard errors and tests to be trusted."
            )
        elif right < 0.5:
            yield (
                f"Only {right:.0%} of class {k} have it as their likeliest class. Its estimates rest more on the "
                "model than on its subjects."
            )


def about_model_columns(fit: Fit, columns: Iterable[str]) -> Iterator[str]:
    """Warn of columns that helped to make the classes. They are tied to the errors of classification."""
    panel = fit.solution.panel
    follow_up = panel.events.columns if panel.events else ()
    inside = {*class_shaping_columns(fit), *panel.columns_of("outcome"), *follow_up}
    for column in (column for column in columns if column in inside):
        yield (
            f"The growth model itself uses {column!r}, so errors of classification depend on it and these estimates "
            "may be biased. The model's own parameters, with it in membership if need be, are the better guide."
        )


def about_assumption(tests: pd.DataFrame, remedy: str) -> Iterator[str]:
    """Warn of the `within_class_tests` that fail. They share one level, which bounds the rate of false warnings."""
    for name, test in tests[tests["pvalue"] * len(tests) < _LEVEL].iterrows():
        yield (
            f"Within a class, {name!r} is related to the subject's own level or slope (correlation "
            f"{abs(test['correlation']):.2f}, {journal_p_is(test['pvalue'])}). The three-step methods assume that it "
            f"is not, and may credit the classes with what belongs to the subjects. {remedy}"
        )


def within_class_tests(classes: Classification, used: np.ndarray, variables: dict[str, np.ndarray]) -> pd.DataFrame:
    """Test that within a class, each variable (m, columns) of the `used` subjects is unrelated to their outcomes.

    If so, the outcomes y tell about a variable z only through the class:

        E(z | y) = Σₖ wₖ E(z | class k),  with w the posterior.

    If z also follows the subject's own level or slope, the right side gains a multiple of u = Σₖ wₖ uₖ, where uₖ are
    the level-2 scores in class k. So z is regressed on w, and its residuals are tested against u. The variance is a
    sandwich that allows for w being estimated, so z may have any distribution.

    The table has a row for each variable, with the Wald test and a `correlation`. That is
    the largest, in size, between a column's residuals and one of the scores.
    """
    solution, weights = classes.fit.solution, classes.weights[used]
    groups = np.eye(classes.group.max() + 1)[classes.group[used]]

    def regressors(solution: Solution) -> np.ndarray:
        return (classes.from_outcomes(solution).T[used][:, :, None] * groups[:, None]).reshape(len(groups), -1)

    def coefficients(columns: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(known * root, columns * root, rcond=1e-10)[0]

    known, root = regressors(solution), np.sqrt(weights)[:, None]
    z = np.hstack([np.empty((len(known), 0)), *variables.values()])
    z = (z - z.mean(axis=0)) / np.where(z.std(axis=0) > 0, z.std(axis=0), 1.0)
    u, means = _level2_scores(classes)[used], coefficients(z)
    u, residuals = u - known @ coefficients(u), z - known @ means
    # A column that the groups determine has nothing left to test.
    residuals[:, residuals.std(axis=0) < 1e-8] = 0.0
    weighted = u * weights[:, None]
    totals = residuals.T @ weighted
    terms = -influence(classes.fit, lambda moved: ((regressors(moved) @ means).T @ weighted).ravel())
    terms[used] += (residuals[:, :, None] * u[:, None]).reshape(len(u), -1)
    terms[:, np.repeat(~residuals.any(axis=0), u.shape[1])] = 0.0
    sums = Estimates.of(totals.ravel(), terms, solution.panel.survey)
    correlations = totals / np.sqrt(np.outer(weights @ residuals**2, weights @ u**2) + 1e-300)

    owner = np.repeat(np.arange(len(variables)), [columns.shape[1] for columns in variables.values()])
    rows = []
    for i in range(len(variables)):
        own = correlations[owner == i].ravel()
        test = sums.combined(np.eye(totals.size)[np.repeat(owner == i, u.shape[1])]).wald()
        rows.append(test | {"correlation": own[np.abs(own).argmax()]})
    names = ["statistic", "df", "pvalue", "correlation"]
    return pd.DataFrame(rows, pd.Index(list(variables), name="variable"), names).dropna(subset="pvalue")


def _level2_scores(classes: Classification) -> np.ndarray:
    """(n, q) u along each random term of each outcome. Without any, it is along the subject's level."""
    solution, parts = classes.fit.solution, []
    for one, member in zip(solution.alone(), solution.problem.members, strict=True):
        axes = np.arange(max(len(one.panel.random_terms), 1)) ** 2
        parts.append(np.zeros((len(axes), *solution.posterior.shape)))
        parts[-1][..., member.subjects] = one.scores(Stream.LATENT.generator(0)).level2.first[axes]
    return np.einsum("kn,qkn->nq", classes.from_outcomes(solution), np.concatenate(parts))
