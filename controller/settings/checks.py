"""Faults and doubts that lie between keys, where no single key is wrong."""

from collections.abc import Iterator, Set
from datetime import date
from itertools import combinations, pairwise

from controller.settings.base import suggestion
from controller.settings.devices import Bacnet, Channel, DeviceChannel, ModbusRtu, line_problems
from controller.settings.http import HttpSource
from controller.settings.load_feeds import LoadFeedSettings
from controller.settings.meters import meter_problems
from controller.settings.points import ComfortGuard, Point, cells
from controller.settings.policy import Shed
from controller.settings.price_feeds import PriceFeedSettings
from controller.settings.site import Site
from controller.settings.tariffs import Tariff
from controller.settings.units import CELSIUS, FAHRENHEIT, WATERSHED

NO_SYSTEM_LOAD = (
    "cannot call peaks: no source gives system load; add one of the kind nyiso-load, pjm-load, eia-930 or load-file"
)


def problems(site: Site, dropped: Set[str]) -> list[str]:
    """`dropped` names what has been reported already and is absent from `site`, so is not missed again."""
    found = [
        *line_problems(site.devices),
        *_channels(site, dropped),
        *_shared_registers(site),
        *(each for name, point in site.points.items() for each in _point(f"points.{name}", point, dropped)),
        *_comfort(site, dropped),
        *_meters(site),
        *_policy(site, dropped),
        *_programs(site),
        *_demand(site, dropped),
        *_system_load(site, dropped),
        *_supply(site),
    ]
    return [f"{place}: {problem}" for place, problem in found if place not in dropped]


def adjustment_problems(site: Site) -> Iterator[tuple[str, str]]:
    """Those that a manager's settings can bring about, each with its place."""
    yield from _policy(site, frozenset())
    for name, guard in site.comfort.items():
        yield from _comfort_range(f"comfort.{name}", guard)
        if not any(_in_other_scale(site.as_written.comfort[name])):  # as a cold store's is
            for key, limit, likely in _in_other_scale(guard):
                yield f"comfort.{name}.{key}", f"{limit:g} {guard.units} looks like a figure in {likely}"


def warnings(site: Site) -> list[str]:
    found = []
    for name, program in site.programs.items():
        if program.pledge_kw is not None and program.pledge_kw < program.least_kw:
            found.append(
                f"programs.{name}.pledge_kw: {program.pledge_kw:g} kW is under the minimum of "
                f"{program.least_kw:g} kW for {program.title}"
            )
        if program.match is None and site.has_signals:
            found.append(f"programs.{name}: with no match, no event from a server can reach this program")
    found += (warning for zones in site.zones.values() for warning in zones.warnings)
    for name, point in site.points.items():
        section = name.removesuffix(f".{point.zone}")
        place = f"zones.{section}.setpoint" if point.zone and section in site.zones else f"points.{name}"
        if point.offset and (point.min is None or point.max is None):
            found.append(f"{place}: set min and max, or the offset is added to whatever is found")
        if point.value and len(point.value.given) == 1 and not point.is_bit:
            found.append(f"{place}.value: give normal too, or it is not known which way sheds load")
    for name, source in site.sources.items():
        if isinstance(source, HttpSource) and not source.verify_tls:
            found.append(f"sources.{name}.verify_tls: off, so anyone on the path can send events")
        if isinstance(source, PriceFeedSettings | LoadFeedSettings) and source.exposes_secret:
            found.append(f"sources.{name}.url: begin it with https://, or anyone on the path can read the key or login")
    if site.coincident_peaks and not site.load_sources:
        found.append(f"coincident_peaks: {NO_SYSTEM_LOAD}")
    if (budget := site.policy.budget) and budget.high_hours > budget.shed_hours:
        found.append(
            f"policy.budget.high_hours: they count among shed_hours, so only {budget.shed_hours:g} can be used"
        )
    found += _shed_warnings(site.shed)
    for name, meter in site.counters.items():
        if meter.unconfirmed:
            found.append(
                f"{_meter_place(site, name)}.preset: not confirmed for {meter.preset}: {'; '.join(meter.unconfirmed)}. "
                "Hold what `peakward probe` shows against the meter's display, and then set unconfirmed = []"
            )
    if (site.demand.limit_kw or site.demand.windows) and not site.counters:
        found.append("demand: with no [meter], the limit only marks the plan and is not held")
    return list(dict.fromkeys(found))


def _shed_warnings(shed: Shed) -> Iterator[str]:
    modes = (("moderate", shed.moderate), ("high", shed.high), ("critical", shed.critical))
    given = [(key, amount) for key, amount in modes if amount]
    for key, amount in given:
        if 0 < amount.kw < 1:
            yield f'shed.{key}: this is read as {amount}; for a share of the load, write "{amount.kw * 100:g}%"'
    for (lower_key, lower), (key, amount) in pairwise(given):
        # kW and a share can be compared only at a known load.
        if amount.kw <= lower.kw and amount.share <= lower.share and amount != lower:
            yield f"shed.{key}: {amount} is less than {lower_key}'s {lower}; give each mode's whole shed"


def feed_summaries(site: Site) -> Iterator[str]:
    for name, feed in site.sources.items():
        if isinstance(feed, PriceFeedSettings):
            node = site.building.zone if feed.kind == "nyiso" else getattr(feed, "node", None)
            prices = f"{feed.title}'s day-ahead prices" + (f" at {node}" if node else "")
            yield f"sources.{name} reads {prices}, which are posted at about {feed.posted:%H:%M} {feed.tz.key}."


def cents_warnings(tariff: Tariff) -> Iterator[str]:
    """Paper bills print cents, and a figure copied from one makes every saving a hundred times too large."""
    if dear := [each.name for each in tariff.energy if any(tier.usd_per_kwh >= 2 for tier in each.blocks)]:
        yield f"a kWh costs $2 or more in {', '.join(dear)}; if that figure is in cents, divide usd_per_kwh by 100"


def tariff_warnings(tariff: Tariff, today: date, site: Site | None = None) -> list[str]:
    found = []
    if tariff.ends and tariff.ends < today:
        found.append(f"this rate ended on {tariff.ends}; `peakward tariff search` may find the one that followed it")
    found += cents_warnings(tariff)
    priced = site and (site.sources or site.billing.supply_usd_per_mwh is not None)
    # Nobody takes demand charges alone for a whole bill, and a new site file starts with those and no source.
    only_demand = site and not (tariff.energy or tariff.urdb_label)
    if not (tariff.includes_supply or priced or only_demand):
        found.append(
            "this rate has no supply, so a bill lacks the energy itself until the site has a source of prices, "
            "imported prices, or billing.supply_usd_per_mwh"
        )
    if site and tariff.critical_peak and (key := tariff.critical_peak.program) not in site.programs:
        found.append(f'nothing calls its critical-peak price; add [programs.{key}] with preset = "critical-peak"')
    return found


Problems = Iterator[tuple[str, str]]


def _device_channels(site: Site) -> dict[str, DeviceChannel]:
    named: dict[str, DeviceChannel | None] = {"meter": site.meter, "weather.sensor": site.weather.sensor}
    for section, entries in (("points", site.points), ("comfort", site.comfort), ("meters", site.meters)):
        named |= {f"{section}.{name}": entry for name, entry in entries.items()}
    return {place: channel for place, channel in named.items() if channel}


def _heartbeats(site: Site) -> list[tuple[str, str, Channel]]:
    return [(f"devices.{n}.heartbeat", n, d.heartbeat) for n, d in site.devices.items() if d.heartbeat]


def _channels(site: Site, dropped: Set[str]) -> Problems:
    for name, settings in site.devices.items():
        if isinstance(settings, ModbusRtu) and bool(settings.serial_port) == bool(settings.host):
            yield f"devices.{name}", "give either serial_port, or host and port"
    uses = [(place, each.device, each) for place, each in _device_channels(site).items()]
    for place, name, channel in [*uses, *_heartbeats(site)]:
        device = site.devices.get(name)
        if device is None:
            if f"devices.{name}" not in dropped:
                yield f"{place}.device", f"unknown device {name!r}; {suggestion(name, site.devices)}"
        elif isinstance(device, Bacnet):
            if device.instance is None and not device.has_address:
                yield f"{place}.device", f"{name!r} names a network and no controller on it; give it an instance"
            if channel.object is None:
                yield f"{place}.object", 'is required on a BACnet device, such as "analog-value,1"'
            if channel.write_address is not None:
                yield f"{place}.write_address", f"is for Modbus, and {name!r} speaks BACnet"
        elif channel.object is not None:
            yield f"{place}.object", f"is for BACnet, and {name!r} speaks Modbus; use address"
        elif channel.address is None:
            yield f"{place}.address", "is required"
        elif channel.address + channel.words > 65536:
            yield f"{place}.address", f"a {channel.type} does not fit at {channel.address}"
        elif (channel.write_address or 0) + channel.words > 65536:
            yield f"{place}.write_address", f"a {channel.type} does not fit at {channel.write_address}"


def _shared_registers(site: Site) -> Problems:
    """Whatever is written must have its registers to itself, also against what is only read."""
    written = [(f"points.{name}", p.device, p) for name, p in site.points.items()] + _heartbeats(site)
    read: list[tuple[str, str, Channel]]
    read = [(at, c.device, c) for at, c in _device_channels(site).items() if not isinstance(c, Point)]
    read += [(_meter_place(site, n), m.device, c) for n, m in site.counters.items() for c in (m.export, m.format) if c]
    users: dict[tuple[str, str], str] = {}
    for place, device, sensor in read:
        if sensor.write_address is not None:
            yield f"{place}.write_address", "is for a point; this channel is only read"
        users |= {(device, cell): place for cell in cells(sensor)}
    for place, device, channel in written:
        if channel.object and not channel.writable:
            yield f"{place}.object", f"{channel.object} cannot be written; use an output or a value"
        elif not channel.writable:
            yield (
                f"{place}.table",
                f"the {channel.table} table cannot be written; use holding or coil, or give write_address",
            )
        shared = {users.setdefault((device, cell), place): cell for cell in sorted(cells(channel), reverse=True)}
        for other_place, cell in shared.items():
            if other_place != place:
                yield place, f"shares {cell} of {device!r} with {other_place}"


def _point(place: str, point: Point, dropped: Set[str]) -> Problems:
    if point.min is not None and point.max is not None and point.min > point.max:
        yield place, f"min ({point.min:g}) is above max ({point.max:g})"
    if point.offset and point.value:
        yield place, "give either offset or value, not both"
    elif not (point.offset or point.value or point.critical or any(place in each for each in dropped)):
        yield place, "give offset or value, to say what each mode does, or a preset such as cooling-setpoint"
    if point.offset:
        if point.offset.normal:
            yield f"{place}.offset.normal", "must be 0: in NORMAL the control system is in charge"
        if min(point.offset.given, default=0) < 0 < max(point.offset.given, default=0):
            yield f"{place}.offset", "moves both up and down, so one mode would add load"
        if point.is_bit:
            yield f"{place}.offset", "cannot be added to an on/off point; use value"
    if point.preset:
        yield from _wrong_units(place, point)
    low, high = point.limits
    for figure in point.value.given if point.value else ():
        if not low <= figure <= high and f"{place}.type" not in dropped:
            yield f"{place}.value", f"{figure:g} does not fit this point, which holds {low:g} to {high:g}"
    normal = point.value.normal if point.value else None
    below = normal is not None and point.min is not None and normal < point.min
    above = normal is not None and point.max is not None and normal > point.max
    if below != above:
        yield f"{place}.value.normal", f"{normal:g} lies outside min and max"


def _wrong_units(place: str, channel: Point | ComfortGuard) -> Problems:
    """With its limits on the right side, a point in the other scale is out of bounds, and so is never moved."""
    for key, limit, likely in _in_other_scale(channel):
        remedy = f'if it is in {likely}, set units = "{likely}" here, or temperature_units in [site]'
        yield f"{place}.{key}", f"{limit:g} {channel.units} is not a temperature of a building's air; {remedy}"


def _in_other_scale(channel: Point | ComfortGuard) -> Iterator[tuple[str, float, str]]:
    """Each limit that air could have only in the other scale: its key, its figure and that scale."""
    for key, limit in (("min", channel.min), ("max", channel.max)):
        if limit is not None and channel.units == (CELSIUS if limit >= WATERSHED else FAHRENHEIT):
            yield key, limit, FAHRENHEIT if channel.units == CELSIUS else CELSIUS


def _comfort_range(place: str, guard: ComfortGuard) -> Problems:
    if guard.min is not None and guard.max is not None and guard.min + 2 * guard.hysteresis > guard.max:
        yield place, f"min ({guard.min:g}) must be below max ({guard.max:g}) by twice the hysteresis"


def _comfort(site: Site, dropped: Set[str]) -> Problems:
    for name, guard in site.comfort.items():
        place = f"comfort.{name}"
        if guard.min is None and guard.max is None:
            yield f"{place}.max", "give max, min or both"
        yield from _comfort_range(place, guard)
        if name in site.points and site.points[name].preset and site.points[name].zone:
            yield from _wrong_units(place, guard)
        for point in guard.points or ():
            if point not in site.points and f"points.{point}" not in dropped:
                yield f"{place}.points", f"unknown point {point!r}; {suggestion(point, site.points)}"


def _meter_place(site: Site, name: str) -> str:
    return "meter" if site.counters[name] is site.meter else f"meters.{name}"


def _meters(site: Site) -> Problems:
    if site.meter and "meter" in site.meters:
        yield "meters.meter", "has the name that [meter] goes by; choose another"
    for name, meter in site.counters.items():
        yield from ((f"{_meter_place(site, name)}.{key}", problem) for key, problem in meter_problems(meter))
    if len({meter.interval for meter in site.counters.values()}) > 1:
        yield "meters", "every meter must have the same interval"


def _policy(site: Site, dropped: Set[str]) -> Problems:
    policy = site.policy
    moderate, high = policy.moderate, policy.high
    if moderate and high and moderate.form == high.form and moderate.number > high.number:
        yield "policy", f"thresholds are in the wrong order: moderate ({moderate}) is above high ({high})"
    if policy.kind == "optimize":
        if policy.budget is None:
            yield "policy.budget", "is required, such as { shed_hours = 60, high_hours = 20 }"
        if site.building.tariff is None:
            yield "site.tariff", "is required by the optimizer, which works on its demand charges"
        if not (site.shed.moderate or site.shed.high or any(each.startswith("shed") for each in dropped)):
            yield "shed", 'is required by the optimizer, such as moderate = "3%" and high = "7%"'


def _programs(site: Site) -> Problems:
    for (name, one), (other_name, other) in combinations(site.programs.items(), 2):
        if other.preset.lower() in one.excludes or one.preset.lower() in other.excludes:
            yield (
                f"programs.{other_name}",
                f"a site cannot be in both {other.preset} and {one.preset} (programs.{name}); remove one",
            )


def _supply(site: Site) -> Problems:
    if site.billing.supply_usd_per_mwh is not None and site.building.tariff and site.building.tariff.includes_supply:
        yield (
            "billing.supply_usd_per_mwh",
            "the tariff already includes supply; remove this, or set includes_supply = false in a tariff file",
        )


def _demand(site: Site, dropped: Set[str]) -> Problems:
    tariff = site.building.tariff
    names = [charge.name for charge in tariff.demand] if tariff else []
    for name in site.demand.windows:
        if name not in names and "site.tariff" not in dropped:
            yield f"demand.windows.{name}", f"is not a window of the site's tariff; {suggestion(name, names)}"


def _system_load(site: Site, dropped: Set[str]) -> Problems:
    rule = site.coincident_peaks.rule if site.coincident_peaks else None
    for name in site.load_sources:
        grid = getattr(site.sources[name], "grid", None)
        if rule is None and not any(each.startswith("coincident_peaks") for each in dropped):
            yield f"sources.{name}", "system load serves only to call the grid's peaks; add [coincident_peaks]"
        elif rule and grid and grid != rule.grid:
            yield f"sources.{name}.kind", f"reads the load of {grid}, and the rule is for {rule.grid}; use eia-930"
