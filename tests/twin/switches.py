"""Each ownership rule of docs/control.md, and the journal, with what stands in for it when it is switched off."""

from contextlib import nullcontext
from unittest.mock import patch

_OWNERSHIP = "controller.control.ownership"


def _only_the_last_write(point, hold, value):
    return hold if hold.writes and abs(value - hold.writes[-1].value) <= point.tolerance + 1e-3 else None


async def _any_silence_is_the_devices(scanner, suspects=()):
    from controller.devices.base import NoAnswer

    raise NoAnswer("it gives no answer")


SWITCHES = {
    "rule-1": (f"{_OWNERSHIP}.surprise_has_lasted", lambda doubt, settle_s: True),
    "rule-2": (f"{_OWNERSHIP}.as_ours", _only_the_last_write),
    "rule-3": (f"{_OWNERSHIP}.home_has_lasted", lambda hold, settle_s: hold.state == "returning"),
    "rule-4": ("controller.devices.scanner.Scanner.prove_alive", _any_silence_is_the_devices),
    "rule-5": (f"{_OWNERSHIP}.base_of", lambda reading, last_known: last_known),
    "rule-6": (f"{_OWNERSHIP}.may_be_leftover", lambda hold: False),
    "rule-7": (f"{_OWNERSHIP}.looks_rebooted", lambda point, hold, value: False),
    "journal": ("controller.store.journal.write_journal", lambda data_dir, entries: None),
}


def switched_off(name):
    return patch(*SWITCHES[name]) if name else nullcontext()
