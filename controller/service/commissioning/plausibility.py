"""Whether a value is likely to be the one that the installer meant, and where else that one might be."""

import math
from itertools import combinations

from controller.settings.devices import Channel
from controller.settings.meters import Meter
from controller.settings.points import ComfortGuard, Point

Range = tuple[float | None, float | None]

_SANE_FLOAT = (1e-6, 1e9)  # the halves of an ordinary float, in the wrong order, fall outside this
_SAME_SIZE = {1: ("int16",), 2: ("float32", "int32"), 4: ("float64", "int64")}
_USUAL_CODES = (-99999, -9999, -999, 999, 9999, 99999, 0x7FFF, 0x8000, 0x7FFFFFFF, 0x80000000)  # for no value
_NOTATIONS = {4: "holding", 3: "input", 1: "discrete"}  # a manual's 40101 is holding register 100


def expected_range(channel: Channel) -> Range:
    if isinstance(channel, ComfortGuard):  # past its limits is a trip, so only far past them is a mistake
        limits = [each for each in (channel.min, channel.max) if each is not None]
        return (min(limits) / 3, max(limits) * 3) if min(limits) > 0 else (None, None)
    if not isinstance(channel, Point):
        return None, None
    if channel.value and channel.min is None and channel.max is None:
        reach = 5 * max([1, *map(abs, channel.value.given)])
        return -reach, reach
    return channel.min, channel.max


def value_doubt(channel: Channel, value: float, expected: Range) -> str | None:
    low, high = expected
    if channel.object is None and not channel.is_bit:
        if channel.type.startswith("uint") and value == channel.limits[1]:
            unused = "a counter input that has not been set up" if isinstance(channel, Meter) else "an unused register"
            return f"every bit is set, as in {unused}"
        most = _SANE_FLOAT[1] * (1000 if isinstance(channel, Meter) else 1)  # a lifetime's Wh
        if channel.type.startswith("float") and value and not _SANE_FLOAT[0] < abs(value / channel.scale) < most:
            return f"{value:g} is not a likely value"
    if low is not None and value < low - 1e-6 * abs(low):
        return f"{value:g} is too low; {low:g} or more was expected"
    if high is not None and value > high + 1e-6 * abs(high):
        return f"{value:g} is too high; {high:g} or less was expected"
    return None


def code_note(channel: Channel, value: float) -> str | None:
    code = next((each for each in _USUAL_CODES if math.isclose(value / channel.scale, each)), None)
    if code is None or isinstance(channel, Meter):
        return None
    return f"if {code} is this device's code for no value, set no_value = [{code}]"


def alternatives(channel: Channel) -> list[list[dict[str, object]]]:
    """Changes of keys to try, in rounds: the usual slips alone, and then two slips at once."""
    if channel.address is None or channel.object:
        return []
    moves: list[dict[str, object]] = [
        {"address": address}
        for address in (channel.address - 1, channel.address + 1)
        if 0 <= address <= 65536 - channel.words
    ]
    prefix, number = divmod(channel.address, 10000)
    if number and (table := _NOTATIONS.get(prefix)):
        moves.append({"address": number - 1} | ({} if table == channel.table else {"table": table}))
    others = [] if channel.is_bit else _layouts(channel)
    if channel.scale == 1 and channel.type.endswith("16") and not (channel.is_bit or isinstance(channel, Meter)):
        others += [{"scale": 0.1}, {"scale": 0.01}]
    if isinstance(channel, Meter) and channel.reads != "pulses":  # a register in W or Wh, or an integer for a float
        others.append({"scale": channel.scale / 1000})
        others += [{"type": each} for each in _SAME_SIZE[channel.words] if each != channel.type]
    pairs = (one | other for one, other in combinations(moves + others, 2) if not one.keys() & other.keys())
    return [moves + others, list(pairs)]


def _layouts(channel: Channel) -> list[dict[str, object]]:
    keys = ("word_order", "byte_order") if channel.words > 1 else ("byte_order",)
    changes: list[dict[str, object]] = [{key: "little" if getattr(channel, key) == "big" else "big"} for key in keys]
    if channel.words == 2 and (channel.address or 0) <= 65536 - 4:
        changes.append({"type": channel.type.replace("32", "64")})
    elif channel.words == 4:
        changes.append({"type": channel.type.replace("64", "32")})
    return changes
