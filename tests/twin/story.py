"""What happens in a round, drawn from its seed: sheds come and go, and the building and the gateway misbehave."""

import math
from dataclasses import dataclass

from controller.model import Mode
from tests.twin.building import DEFAULT, OPERATOR, SCHEDULE
from tests.twin.setup import LONGEST_QUIRK_S


@dataclass(frozen=True)
class Happening:
    """Names a method of `Site`."""

    at_s: float
    what: str
    args: tuple
    cue: str | None = None  # "before" or "after": it waits for Peakward's next write

    def __str__(self):
        return f"{self.what}({', '.join(map(str, self.args))})" + (f", just {self.cue} a write" if self.cue else "")


def story(setup, draw):
    happenings, edges_s = _sheds(draw)
    kinds = [each for each, weight in _KINDS for _ in range(weight)]
    once = set()
    for kind in draw.choices(kinds, k=draw.choice([1, 2, 2, 3, 3, 4, 5])):
        # Most come where they do the most harm: as a shed starts or ends, or once the first has settled.
        near_s = max(draw.choice(edges_s) + draw.uniform(-8, 8), 0)
        at_s = draw.choice([near_s, edges_s[0] + draw.uniform(15, 35), draw.uniform(0, edges_s[-1] + setup.recovery_s)])
        for each in kind(setup, draw, round(at_s, 2)):
            # Two odd spells in a row would outlast `settle`, and a second reset would leave no trace.
            key = (each.what, each.args[0]) if each.what in ("odd", "dead", "flag", "deaf") else each.what
            if key not in once or each.what in ("set", "lose_writes", "kill", "link_fault"):
                once.add(key)
                happenings.append(each)
    return sorted(happenings, key=lambda each: each.at_s)


def _sheds(draw):
    happenings, edges_s, at_s = [], [], round(draw.uniform(1, 14), 2)
    for number in range(draw.choice([1, 1, 2, 2, 2, 3])):
        length_s = draw.choice([1, 6, 15, 30, 45, 60, 75])
        if draw.random() < 0.3:
            happenings.append(
                Happening(at_s, "prices", (f"p{number}", draw.choice([Mode.MODERATE, Mode.HIGH]), length_s))
            )
        elif draw.random() < 0.5:
            happenings.append(Happening(at_s, "event", (f"e{number}", length_s)))
        else:
            happenings.append(Happening(at_s, "event", (f"e{number}", 3600)))
            happenings.append(Happening(at_s + length_s, "cancel", (f"e{number}",)))
        edges_s += [at_s, at_s + length_s]
        at_s += max(length_s + draw.choice([-10, 0, 3, 12, 30]), 1)
    return happenings, sorted(edges_s)


def _name(setup, draw):
    return draw.choice(list(setup.points))


def _spell_s(draw):
    return draw.choice([0.5, 3, 7, 12, 25])


def _cue(draw):
    return draw.choice([None, None, "after"])


def _schedule(setup, draw, at_s):
    name = _name(setup, draw)
    args = name, draw.choice(setup.points[name].usual), draw.choice([SCHEDULE, SCHEDULE, 14, DEFAULT])
    yield Happening(at_s, "set", args, draw.choice([None] * 8 + ["before", "after"]))


def _person(setup, draw, at_s):
    name = _name(setup, draw)
    yield Happening(at_s, "set", (name, draw.choice(setup.points[name].usual), OPERATOR))
    if setup.protocol == "bacnet" and draw.random() < 0.7:
        yield Happening(at_s + _spell_s(draw), "set", (name, None, OPERATOR))


def _odd_value(setup, draw, at_s):
    name = _name(setup, draw)
    place = setup.points[name].place
    scale = place.scale if setup.protocol == "modbus" else 1
    value = 0 if name == "fan" else draw.choice([0, 0, 32765 * scale, math.nan])
    yield Happening(at_s, "odd", (name, value, draw.choice([2, 5, LONGEST_QUIRK_S])), _cue(draw))


def _lost_writes(setup, draw, at_s):
    relinquishes = setup.protocol == "bacnet" and draw.random() < 0.5
    yield Happening(at_s, "lose_writes", (_name(setup, draw), draw.choice([1, 1, 2]), relinquishes))


def _deaf_point(setup, draw, at_s):
    yield Happening(at_s, "deaf", (_name(setup, draw), draw.choice([7, 25, 60])))


def _dead_channel(setup, draw, at_s):
    name = draw.choice([*setup.places, *(each for each in setup.places if each not in setup.points)])
    if setup.protocol == "bacnet" and draw.random() < 0.5:
        shown = draw.choice([None, 0 if name in ("fan", "meter") else 71])
        yield Happening(at_s, "flag", (name, draw.choice(["fault", "out_of_service"]), shown, draw.choice([7, 25, 50])))
    else:
        yield Happening(at_s, "dead", (name, draw.choice([None, None, 10, 11, 4]), draw.choice([7, 25, 70])))


def _zone(setup, draw, at_s):
    if setup.guarded:
        yield Happening(at_s, "zone", (draw.choice([81, math.nan]), draw.choice([7, 30, 50])))


def _link_fault(setup, draw, at_s):
    yield Happening(at_s, "link_fault", (draw.choice(["cut", "silent", "gateway"]), _spell_s(draw)), _cue(draw))


def _reboot(setup, draw, at_s):
    comes_back = draw.choice(["as it was", "as stored", "as stored", "blank"])
    nonsense = draw.choice([None, 0, 0, 2**32 - 1, 77_777_777])
    resets = draw.random() < 0.3
    if setup.first_count > 2**31:  # from the top, a reset is a wrap
        nonsense, resets = None, False
    if setup.meter_reads == "kw" and nonsense == 0:  # a building may well draw nothing
        nonsense = math.nan
    how = draw.choice(["cut", "silent", "gateway"])
    yield Happening(at_s, "reboot", (how, draw.choice([0.5, 7, 12]), comes_back, nonsense, resets), _cue(draw))


def _kill(setup, draw, at_s):
    yield Happening(at_s, "kill", (draw.random() < 0.3, _spell_s(draw)), draw.choice([None, "after"]))


def _stop(setup, draw, at_s):
    yield Happening(at_s, "stop", (_spell_s(draw),), _cue(draw))


def _clock(setup, draw, at_s):
    if draw.random() < 0.5:
        yield Happening(at_s, "clock", (draw.choice([5, 90, 3600, 72_000]), None))
    else:
        yield Happening(at_s, "clock", (-draw.choice([5, 3600, 86_400, 1_784_000_000]), _spell_s(draw)))


def _full_disk(setup, draw, at_s):
    yield Happening(at_s, "full_disk", (_spell_s(draw),), _cue(draw))


_KINDS = (
    (_schedule, 5),
    (_person, 3),
    (_odd_value, 3),
    (_lost_writes, 2),
    (_deaf_point, 1),
    (_dead_channel, 3),
    (_zone, 2),
    (_link_fault, 2),
    (_reboot, 3),
    (_kill, 3),
    (_stop, 1),
    (_clock, 1),
    (_full_disk, 1),
)
