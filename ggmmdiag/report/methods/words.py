"""Numbers as they stand in a sentence."""

from ggmmdiag.report.render.formatting import number


def short(value: float, spread: float = 0.0) -> str:
    """A number without idle zeros. One that is far from 0 beside its `spread`, such as a year, keeps two decimals."""
    text = f"{value:.2f}" if spread and abs(value) > 100 * spread else number(value + 0.0)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text
