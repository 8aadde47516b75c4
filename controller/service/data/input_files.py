"""Files named by --prices, --meter, --weather and --events, which stand in for the site's stored data."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from controller.files import Ambiguous, Contents, Hints, read_files
from controller.files.base import Kind, listed, quoted
from controller.files.system_load import read_system_loads
from controller.model import DAY, HOUR, BadInput, Event
from controller.model.series import GENERATOR_METER, SITE_METER
from controller.planning.calls import program_of
from controller.service.data.history import InputData
from controller.settings.site import Site
from controller.signals.feeds.nyiso_csv import zone_key
from controller.store.prices import FILE_SOURCE

Warn = Callable[[str], None]
Paths = Sequence[Path] | None

_NAMES_FLAG = re.compile(r"\s--[a-z]")
_HOW_TO_GO_ON = (
    "That flag belongs to `inspect` and `import`. Store the file with `peakward import FILE FLAG`, "
    "or make a plain copy to use here with `peakward inspect FILE FLAG --csv > plain.csv`. "
    "With no site file, `inspect` needs --timezone {tz} to read local times as this command does."
)


def read_given(
    site: Site,
    warn: Warn,
    *,
    prices: Paths = None,
    meter: Paths = None,
    weather: Paths = None,
    events: Paths = None,
    generator: Paths = None,
    system_load: Paths = None,
) -> InputData:
    """Temperatures in a meter file count as weather, unless there is a weather file too."""

    def passed_on(warning: str) -> None:
        warn(f"{warning} (a flag of `inspect` and `import`)" if _NAMES_FLAG.search(warning) else warning)

    def read(paths: Paths, kind: Kind) -> Contents | None:
        if not paths:
            return None
        try:
            hints = replace(hints_for(site), kind=kind)
            return for_site(site, paths, read_files(paths, hints), hints, passed_on)
        except Ambiguous as problem:
            if not _NAMES_FLAG.search(str(problem)):
                raise
            raise BadInput(f"{problem}.\n{_HOW_TO_GO_ON.format(tz=site.tz)}") from None

    meters = {SITE_METER: read(meter, "meter"), GENERATOR_METER: read(generator, "meter")}
    priced, called = read(prices, "prices"), read(events, "events")
    outdoors = read(weather, "weather") or meters[SITE_METER]
    return InputData(
        readings={role: found.readings for role, found in meters.items() if found},
        prices=priced.prices if priced else {},
        temperatures=outdoors.temperatures or None if outdoors else None,
        events=called.events if called else None,
        system_load=read_system_loads(system_load, warn) if system_load else None,
    )


def hints_for(site: Site) -> Hints:
    return Hints(timezone=site.tz, zone=site.building.zone)


def for_site(site: Site, paths: Sequence[Path], contents: Contents, hints: Hints, warn: Warn) -> Contents:
    """What was read from those files, held against the site."""
    name = ", ".join(map(str, paths))
    if any(each.length > DAY + HOUR for each in contents.readings):
        raise BadInput(f"{name}: its readings cover more than a day each, like bills; download interval data")
    if contents.zone and zone_key(contents.zone) != zone_key(hints.zone):
        contents.notes.warn(f"its prices are those of {contents.zone}, and the site is in {hints.zone}")
    events = [_of_site(site, name, each) for each in contents.events]
    if strays := {each.context for each in events if each.levels and not each.prices and not program_of(site, each)}:
        contents.notes.warn(f"no entry of [programs] matches {listed(sorted(strays))}, so it is not a DR event")
    for warning in contents.notes.warnings:
        warn(f"{name}: {warning}")
    return replace(contents, events=events)


def _of_site(site: Site, name: str, event: Event) -> Event:
    if event.program is None:
        return replace(event, source=FILE_SOURCE)
    keys = {key.casefold(): key for key in site.programs} | {key: key for key in site.programs}
    key = keys.get(event.program) or keys.get(event.program.casefold())
    if key is None:
        remedy = f"use one of {listed(site.programs)}" if site.programs else "add it to the site file"
        raise BadInput(f"{name}: the program {quoted(event.program)} is not a key of [programs]; {remedy}")
    return replace(event, source=FILE_SOURCE, program=key)
