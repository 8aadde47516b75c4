"""Finding a building's BACnet points, before there is a site file."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import asdict
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from controller.cli.options import Json
from controller.cli.output import print_json, progress_shown, warn, write_new
from controller.model import BadInput, Failure

if TYPE_CHECKING:
    from controller.settings.devices import Bacnet

commands = typer.Typer()

_NEW_NAME = "choose another name for --zones"


@commands.command()
def discover(
    bacnet: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="One device, or a router.")] = None,
    network: Annotated[
        int | None, typer.Option(metavar="N", help="Send a Who-Is to this network behind that router; 65535 is all.")
    ] = None,
    mac: Annotated[str | None, typer.Option("--mac", metavar="N", help="Ask only this device on that network.")] = None,
    broadcast: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Send a Who-Is to this broadcast address.")
    ] = None,
    bbmd: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Send a Who-Is through this BBMD, as a foreign device.")
    ] = None,
    instance: Annotated[str | None, typer.Option(metavar="N[-M]", help="Only devices with these instances.")] = None,
    name: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="Only objects with this in their name or their device's. * is any text."),
    ] = None,
    zones: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Pair setpoints with temperatures, and write them here.")
    ] = None,
    heating: Annotated[bool, typer.Option("--heating", help="Pair the heating setpoints, not the cooling.")] = False,
    timeout: Annotated[str, typer.Option(metavar="DURATION", help="How long to wait for an answer.")] = "2s",
    local_address: Annotated[
        str | None, typer.Option(metavar="IP:PORT", help="Send from this address of the gateway.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List BACnet devices and their objects, and draft a zones file. Nothing is written to a device."""
    import asyncio

    from controller.cli import discover_text as text
    from controller.devices import require_bacnet
    from controller.service.commissioning.pairing import pair_zones, zones_file

    keys = {"network": network, "mac": mac, "broadcast": broadcast, "bbmd": bbmd, "local_address": local_address}
    settings, instances = _settings(bacnet, keys | {"timeout": timeout}), _instances(instance)
    if heating and not zones:
        raise BadInput("--heating says what to pair; give --zones FILE too")
    if zones and zones.exists():
        raise BadInput(f"{zones} exists already, and is left as it is; {_NEW_NAME}")
    require_bacnet("discover")
    from controller.devices.bacnet.inventory import take_inventory

    with progress_shown("Reading devices") as progress:
        found = asyncio.run(take_inventory(settings, instances, _matcher(name or ["*"]), progress))
    if found[0].instance not in instances:
        raise Failure(f"{settings.place} is device {found[0].instance}, which --instance leaves out")
    devices = [each for each in found if each.objects or each.problem or not name]
    document: dict[str, object] = {"devices": [asdict(each) for each in devices]}
    side: Literal["cooling", "heating"] = "heating" if heating else "cooling"
    pairs, unpaired = pair_zones(devices, side) if zones else ([], [])
    if zones:
        document |= text.pairing_document(pairs, unpaired)
        if pairs:
            write_new(zones, zones_file(pairs, with_device=not settings.has_address), _NEW_NAME)
    if as_json:
        print_json(document)
    elif zones:
        text.show_pairing(pairs, unpaired, zones, settings, side)
    else:
        text.show_devices(devices)
    for device in devices:
        if device.problem:
            warn(f"{device.title}: {device.problem}")
    if as_json and (doubtful := sum(bool(each.doubts) for each in pairs)):
        warn(f"{doubtful} of the {len(pairs)} zones need a check; see their doubts")
    if zones and not pairs:
        raise Failure(f"no {side} setpoint could be paired with a temperature, so {zones} was not written")
    if all(each.problem and not each.objects for each in found):
        raise Failure("no device's objects could be read")


def _settings(bacnet: str | None, keys: dict[str, object]) -> Bacnet:
    """The flags have the names of the site file's keys, and the same checks."""
    from pydantic import ValidationError

    from controller.settings.devices import Bacnet

    if sum(map(bool, (bacnet, keys["broadcast"], keys["bbmd"]))) != 1:
        raise BadInput("say where to look, with one of --bacnet HOST:PORT, --broadcast ADDRESS and --bbmd ADDRESS")
    if bacnet:
        if not (parts := re.fullmatch(r"\s*([\w-]{1,63}(?:\.[\w-]{1,63})*)(?::(\d{1,5}))?\s*", bacnet, re.ASCII)):
            raise BadInput(f'--bacnet: {bacnet!r} is not an IPv4 address or a name, such as "10.0.0.30:47808"')
        keys = keys | {"host": parts[1], "port": parts[2]}
    elif keys["network"] is not None:
        raise BadInput("--network needs --bacnet, the address of the router that leads to it")
    try:
        return Bacnet.model_validate({"kind": "bacnet"} | {key: each for key, each in keys.items() if each is not None})
    except ValidationError as error:
        first = error.errors()[0]
        key = str(first["loc"][0]) if first["loc"] else "mac"
        flag = "--bacnet" if key == "port" else "--" + key.replace("_", "-")
        raise BadInput(f"{flag}: {first['msg'].removeprefix('Value error, ')}") from None


def _instances(text: str | None) -> range:
    from controller.settings.bacnet_keys import LAST_INSTANCE

    if text is None:
        return range(LAST_INSTANCE + 1)
    parts = re.fullmatch(r"\s*([0-9]{1,7})(?:\s*-\s*([0-9]{1,7}))?\s*", text)
    if not parts or not int(parts[1]) <= (last := int(parts[2] or parts[1])) <= LAST_INSTANCE:
        raise BadInput(f"--instance: {text!r} is not a number up to {LAST_INSTANCE}, or a range such as 1000-1999")
    return range(int(parts[1]), last + 1)


def _matcher(patterns: Sequence[str]) -> Callable[[str], bool]:
    """Brackets are common in names, so they stand for themselves."""
    globs = [f"*{each.casefold().replace('[', '[[]')}*" for each in patterns]
    return lambda name: any(fnmatchcase(name.casefold(), each) for each in globs)
