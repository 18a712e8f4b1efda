"""Design matrices that keep their basis on new data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from formulaic.parser.types import Term

from ..common.errors import InputError
from ..common.wording import listing
from .parsing import term_text
from .reading import reads_plainly
from .recipe import Recipe


@dataclass(frozen=True, eq=False)
class Design:
    """A design matrix X, kept as X = `scaled` @ `basis` with orthogonal columns of unit mean square.

    Fitting works with `scaled`, so the origin and the unit of time do not matter to it.
    """

    argument: str
    terms: tuple[str, ...]
    columns: tuple[str, ...]  # The data's columns that it reads.
    scaled: np.ndarray  # (rows, terms)
    basis: np.ndarray  # (terms, terms), upper triangular
    recipe: Recipe | None  # None without terms.

    @classmethod
    def build(cls, terms: list[Term], frame: pd.DataFrame, argument: str, subject: str | None = None) -> "Design":
        """The design of `terms`, in their order. `subject` names the ids, if `frame` has a row for each visit."""
        if not terms:
            return cls(argument, (), (), np.zeros((len(frame), 0)), np.zeros((0, 0)), None)
        recipe, matrix = Recipe.learn(terms, frame, argument, subject)
        for term, width in zip(terms, recipe.widths, strict=True):
            if not width:
                raise InputError(
                    f"{str(term)!r} in {argument} has a single category, or repeats other terms. Remove it."
                )
        return cls(argument, recipe.names, recipe.columns, *_orthogonalise(matrix, recipe.names, argument), recipe)

    def was_built_from(self, terms: list[Term], argument: str) -> bool:
        """Whether building these terms from the same rows, by the ordinary rules, would give this design again."""
        recipe = self.recipe
        if recipe is None or recipe.reading.as_format_1 or not reads_plainly():
            return False
        return (recipe.argument, recipe.written) == (argument, tuple(map(term_text, terms)))

    @cached_property
    def inverse(self) -> np.ndarray:
        """Takes coefficients of `scaled` to coefficients of the terms."""
        return np.linalg.inv(self.basis)

    @property
    def is_row_wise(self) -> bool:
        """Whether any new row has a value. A term such as a rank has one only at the fitted rows."""
        return self.recipe is None or self.recipe.is_row_wise

    def apply(self, frame: pd.DataFrame, *, whole_subjects: bool = False) -> np.ndarray:
        """`scaled` for other rows, with the same knots, centres, summaries and categories. See `Recipe.matrix`."""
        if self.recipe is None:
            return np.zeros((len(frame), 0))
        return self.recipe.matrix(frame, whole_subjects=whole_subjects) @ self.inverse

    def is_categorical_in(self, column: str) -> bool:
        """Whether some term treats `column` as categories."""
        factors = self.recipe.factors if self.recipe else []
        return any(factor.has_steps and column in factor.columns for factor in factors)


def _orthogonalise(matrix: np.ndarray, names: tuple[str, ...], argument: str) -> tuple[np.ndarray, np.ndarray]:
    rows, size = matrix.shape
    if rows < size:
        raise InputError(f"{argument} has {size} terms for {rows} rows or subjects. Use fewer terms.")
    scaled, basis = np.linalg.qr(matrix)
    lengths = np.linalg.norm(matrix, axis=0)
    # The tolerance lets a cubic in calendar years through.
    for j in np.flatnonzero(np.abs(np.diag(basis)) <= 1e-12 * lengths)[:1]:
        weights = np.abs(np.linalg.solve(basis[:j, :j], basis[:j, j])) * lengths[:j]
        others = [name for name, weight in zip(names, weights, strict=False) if weight > 1e-6 * lengths[j]]
        cause = f"is collinear with {listing(others)}" if others else "is always zero"
        raise InputError(f"{names[j]!r} in {argument} {cause}, so its effect cannot be estimated. Remove it.")
    factor = np.sign(np.diag(basis)) * np.sqrt(rows)
    return scaled * factor, basis / factor[:, None]


def constant_coefficients(design: Design) -> np.ndarray:
    """(terms,) the coefficients with which a design gives 1 in every row; NaN if it cannot."""
    weights = design.scaled.mean(axis=0)
    if abs(weights @ weights - 1) > 1e-9:
        return np.full(len(weights), np.nan)
    coefficients = design.inverse @ weights
    return np.where(np.abs(coefficients) * np.linalg.norm(design.basis, axis=0) > 1e-6, coefficients.round(12), 0.0)
