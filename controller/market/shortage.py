"""What a transmission shortage costs: the curve of 2017, and the one proposed in 2021."""

import math
from dataclasses import dataclass
from enum import StrEnum

CAP_USD_PER_MWH = 4000
FIFTHS_USD_PER_MWH = (200, 350, 600, 1500, 2500)


class Facility(StrEnum):
    INTERNAL = "internal"
    EXTERNAL = "external"  # an interface with another operator, which has no reliability margin


@dataclass(frozen=True, slots=True)
class CurveStep:
    up_to_mw: float  # and including it
    usd_per_mwh: float


Curve = tuple[CurveStep, ...]
_CAP = CurveStep(math.inf, CAP_USD_PER_MWH)


def curve_2017(facility: Facility, margin_mw: float) -> Curve:
    if facility is Facility.EXTERNAL or not margin_mw:
        return (_CAP,)
    return CurveStep(5, 350), CurveStep(20, 1175), _CAP


def proposed_curve(facility: Facility, margin_mw: float) -> Curve:
    if facility is Facility.EXTERNAL:
        return (_CAP,)
    if not margin_mw:
        return CurveStep(5, 100), CurveStep(math.inf, 250)
    # Rounded, so that a shortage typed as exactly three fifths of the margin is on the third step.
    return *(CurveStep(round(margin_mw * n / 5, 9), usd) for n, usd in enumerate(FIFTHS_USD_PER_MWH, 1)), _CAP


CURVES = {"2017": curve_2017, "proposed": proposed_curve}


def shadow_usd_per_mwh(curve: Curve, shortage_mw: float) -> float:
    """The last MW sets the constraint's price. With no shortage, the curve adds nothing."""
    return next(step.usd_per_mwh for step in curve if shortage_mw <= step.up_to_mw) if shortage_mw > 0 else 0
