"""NumPy's array types, and what is done to a series with gaps. It loads NumPy, so import it where it is used."""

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
