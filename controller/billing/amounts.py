"""Figures that may be unknown, which is never the same as zero."""

from collections.abc import Iterable


def known_sum(parts: Iterable[float | None]) -> float | None:
    """The sum of the parts that are known, or None if there are parts and none is. The caller says what is missing."""
    listed = list(parts)
    known = [part for part in listed if part is not None]
    return sum(known, 0.0) if known or not listed else None


def sum_of_cents(lines_usd: Iterable[float | None]) -> float | None:
    """Each line is rounded first, as on an invoice, so that the lines that are shown add up to their total."""
    return rounded(known_sum(map(rounded, lines_usd)))


def rounded(value: float | None, decimals: int = 2) -> float | None:
    """Adding zero turns -0.0 into 0.0."""
    return None if value is None else round(value, decimals) + 0.0


def say_share(share: float) -> str:
    """Never rounds a little to nothing, or nearly all to all."""
    if 0 < share < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}"
