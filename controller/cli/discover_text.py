"""What `discover` prints."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from controller.cli.output import print_table, say
from controller.model.inventory import FoundDevice, FoundObject
from controller.service.commissioning.pairing import Pair, Side, Unpaired, units_of
from controller.settings.bacnet_keys import BACNET_PORT
from controller.settings.devices import Bacnet
from controller.settings.units import symbol

_COMMANDABLE = {True: "yes", False: "", None: "unknown"}


def show_devices(devices: Sequence[FoundDevice]) -> None:
    for device in devices:
        behind = f"network {device.network} MAC {device.mac} via " if device.network else ""
        rows = [
            [each.object, each.name or "-", _value(each), each.units or "", _COMMANDABLE[each.commandable]]
            for each in device.objects
        ]
        print_table(
            ["Object", "Name", ">Value", "Units", "Commandable"], rows, f"{device.title} at {behind}{device.address}"
        )
        say()
    say(f"{_count(sum(len(each.objects) for each in devices), 'object')} on {_count(len(devices), 'device')}.")


def show_pairing(pairs: Sequence[Pair], unpaired: Sequence[Unpaired], path: Path, settings: Bacnet, side: Side) -> None:
    if pairs:
        rows = [
            [each.name, str(each.device.instance), *_cells(each.setpoint), *_cells(each.temperature)] for each in pairs
        ]
        print_table(["Zone", ">Device", "Setpoint", ">Value", "Temperature", ">Value"], rows)
        say()
    if unpaired:
        _show_unpaired(unpaired)
    for doubt in dict.fromkeys(doubt for each in pairs for doubt in each.doubts):
        names = [each.name for each in pairs if doubt in each.doubts]
        say(f"Check {_count(len(names), 'zone')}, where {doubt}: {', '.join(names)}.\n", "yellow")
    if pairs:
        say(f"Wrote {_count(len(pairs), 'zone')} to {path}. Check each row, and add this to the site file:\n")
        say("\n".join(_site_file_lines(pairs, path, settings, side)))


def pairing_document(pairs: Sequence[Pair], unpaired: Sequence[Unpaired]) -> dict[str, object]:
    return {
        "zones": [
            {
                "name": each.name,
                "device": each.device.instance,
                "setpoint": each.setpoint.object,
                "temperature": each.temperature.object,
                "doubts": each.doubts,
            }
            for each in pairs
        ],
        "unpaired": [
            {
                "device": each.device.instance,
                "object": each.found.object,
                "name": each.found.name,
                "reason": each.reason,
            }
            for each in unpaired
        ],
    }


def _show_unpaired(unpaired: Sequence[Unpaired]) -> None:
    """Names that differ only in their numbers share a row, so that an odd one stands out."""
    alike: defaultdict[tuple[str, str], list[Unpaired]] = defaultdict(list)
    for each in unpaired:
        alike[each.reason, re.sub(r"\d+", "0", each.found.name or "")].append(each)
    rows = [
        [first.found.name or "-", str(first.device.instance), first.found.object, str(len(more) or ""), first.reason]
        for first, *more in sorted(alike.values(), key=len)
    ]
    print_table(["Name", ">Device", "Object", ">More like it", "Why"], rows, "Left unpaired")
    say()


def _site_file_lines(pairs: Sequence[Pair], path: Path, settings: Bacnet, side: Side) -> Iterator[str]:
    keys = settings.model_dump(mode="json", exclude_defaults=True)
    if settings.has_address:
        keys["instance"] = pairs[0].device.instance
    yield "[devices.bacnet]"
    for key, value in keys.items():
        yield f"{key} = {_toml(value.removesuffix(f':{BACNET_PORT}') if key in ('broadcast', 'bbmd') else value)}"
    yield f'\n[zones.building]\nfile = {_toml(str(path.absolute()))}\ndevice = "bacnet"'
    units = f", units = {_toml(symbol(*shared))}" if len(shared := units_of(pairs)) == 1 else ""
    yield f'setpoint = {{ preset = "{side}-setpoint"{units} }}'


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _cells(found: FoundObject) -> list[str]:
    return [found.name or found.object, _value(found)]


def _value(found: FoundObject) -> str:
    return "-" if found.value is None else f"{found.value:.12g}" if isinstance(found.value, float) else str(found.value)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
