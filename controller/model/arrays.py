"""NumPy's array types, and help with gaps and false values. It loads NumPy, so import it where it is used."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]


def interpolated(values: Floats, longest: int | None = None) -> Floats:
    """With a straight line across each run of NaN. With `longest`, longer runs and those at the ends stay NaN."""
    rows, known = np.arange(len(values)), np.flatnonzero(np.isfinite(values))
    if not len(known):
        return values
    line: Floats = np.interp(rows, known, values[known])
    if longest is None:
        return line
    gap_lengths = np.diff(known, prepend=-np.inf, append=np.inf) - 1
    return np.where(gap_lengths[np.searchsorted(known, rows)] <= longest, line, values)


def low_quantile(values: Collection[float], share: float) -> float:
    """The value that far up the sorted list: always one of them, never a blend with a false one."""
    return sorted(values)[int(share * (len(values) - 1))]
