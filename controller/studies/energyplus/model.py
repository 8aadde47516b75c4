"""An EnergyPlus model and its weather, made ready to be steered from outside."""

import gzip
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from statistics import fmean

from controller.model import HOUR, QUARTER_HOUR, BadInput
from controller.settings.base import suggestion
from controller.settings.energyplus import ScheduleStrategy
from controller.settings.points import ByMode
from controller.settings.site import Site

STEP = QUARTER_HOUR
UNSTEERED = "Peakward copy of {}"  # an actuator lets go a step late, so a copy gives each schedule's own value

OFFICE_SCHEDULES = {
    "CLGSETP_SCH": ScheduleStrategy(offset_f=ByMode(moderate=2, high=4, critical=6)),
    "BLDG_LIGHT_SCH": ScheduleStrategy(factor=ByMode(high=0.85, critical=0.7), ramp=False),
    "Seasonal-Reset-Supply-Air-Temp-Sch": ScheduleStrategy(offset_f=ByMode(critical=3)),
}

_SCHEDULES = ("schedule:compact", "schedule:constant", "schedule:year", "schedule:file")
_HEADER_LINES = 8  # of a weather file
_REPLACED = ("runperiod", "timestep")
_REPORTS = ("output:", "outputcontrol:", "utilitycost:")  # nothing reads them

IdfObject = tuple[str, ...]  # one object of the model: its class, then its fields


@dataclass(frozen=True)
class BuildingModel:
    label: str
    entries: tuple[IdfObject, ...]
    weather: bytes
    schedules: Mapping[str, ScheduleStrategy]
    folder: Path  # where the model's own side files are

    @property
    def place(self) -> str:
        return self.weather.split(b",", 2)[1].decode("latin-1")

    @property
    def daily_temps_c(self) -> dict[tuple[int, int], float]:
        """The mean dry-bulb temperature, by month and day."""
        hours = defaultdict(list)
        for number, line in enumerate(self.weather.strip().splitlines()[_HEADER_LINES:], _HEADER_LINES + 1):
            try:
                _, month, day, _, _, _, temp_c, _ = line.split(b",", 7)
                hours[int(month), int(day)].append(float(temp_c))
            except ValueError:
                raise BadInput(f"energyplus.weather: line {number} is not an hour of weather; mend the file") from None
        return {day: fmean(each) for day, each in hours.items()}

    @property
    def zones(self) -> list[str]:
        """Those with a thermostat: where people feel a shed."""
        lists = {each[1].lower(): each[2:] for each in _of_class(self.entries, "zonelist")}
        held = (each[2] for each in _of_class(self.entries, "zonecontrol:thermostat"))
        zones = [zone for name in held for zone in lists.get(name.lower(), (name,))]
        return zones or [each[1] for each in _of_class(self.entries, "zone")]

    def schedule(self, name: str) -> IdfObject:
        found = {each[1].lower(): each for each in self.entries if each[0].lower() in _SCHEDULES and len(each) > 1}
        if name.lower() not in found:
            hint = suggestion(name, found)
            raise BadInput(f"energyplus.schedules.{name}: {self.label} has no such schedule; {hint}")
        return found[name.lower()]

    def text(self, first: date, last: date) -> str:
        """The input file for a run over those days, inclusive."""
        dates = (first.month, first.day, first.year, last.month, last.day, last.year)
        entries = [
            *(_for_weather_run(each, self.folder) for each in self.entries if _is_kept(each)),
            ("Timestep", str(HOUR // STEP)),
            ("RunPeriod", "Peakward", *map(str, dates), "", "Yes", "Yes", "No", "Yes", "Yes"),
        ]
        for name in self.schedules:
            kind, _, *fields = _for_weather_run(self.schedule(name), self.folder)
            entries.append((kind, UNSTEERED.format(name), *fields))
        return "".join(",\n  ".join(each) + ";\n" for each in entries)


def load_model(site: Site) -> BuildingModel:
    """The site's own model, or the DOE large office."""
    try:
        from pyenergyplus import dataset
    except ImportError:
        raise BadInput("EnergyPlus is not installed; run: pip install 'peakward[energyplus]'") from None
    settings = site.energyplus
    weather_path = settings.weather or next(Path(dataset.weatherdir).glob("*Newark*.epw"))
    weather = _read("energyplus.weather", weather_path)
    if not weather.startswith(b"LOCATION,"):
        raise BadInput(f"energyplus.weather: {weather_path} is not an EnergyPlus weather file; name an .epw file")
    path = settings.model or Path(dataset.ref_models["large_office"])
    entries = _parse(_read("energyplus.model", path).decode("latin-1"))
    if not _of_class(entries, "zone"):
        raise BadInput(f"energyplus.model: {path} holds no zone; name an EnergyPlus .idf file")
    if settings.model:
        model = BuildingModel(str(path), entries, weather, settings.schedules, path.parent)
    else:
        schedules = settings.schedules or OFFICE_SCHEDULES
        model = BuildingModel("the DOE large office", _corrected_office(entries, site), weather, schedules, path.parent)
    for name in model.schedules:
        model.schedule(name)
    return model


def _corrected_office(entries: tuple[IdfObject, ...], site: Site) -> tuple[IdfObject, ...]:
    """Its dry-bulb economizer draws in humid air, which makes a false July peak that would flatter any policy."""
    keeps_summer_time = any(datetime(2020, month, 1, 12, tzinfo=site.tz).dst() for month in (1, 7))
    return tuple(
        tuple("DifferentialEnthalpy" if field == "DifferentialDryBulb" else field for field in each)
        for each in entries
        if keeps_summer_time or each[0] != "RunPeriodControl:DaylightSavingTime"
    )


def _is_kept(entry: IdfObject) -> bool:
    kind = entry[0].lower()
    return kind not in _REPLACED and not kind.startswith(_REPORTS)


def _for_weather_run(entry: IdfObject, folder: Path) -> IdfObject:
    match entry[0].lower():
        case "simulationcontrol":  # size as the model says, then run the weather file and nothing else
            return (*(*entry, "", "", "")[:4], "No", "Yes")
        case "schedule:file" if len(entry) > 3:  # the run takes place in another folder
            return (*entry[:3], str(folder / entry[3]), *entry[4:])
        case _:
            return entry


def _parse(text: str) -> tuple[IdfObject, ...]:
    objects = re.sub(r"!.*", "", text).split(";")[:-1]
    return tuple(tuple(field.strip() for field in each.split(",")) for each in objects)


def _of_class(entries: tuple[IdfObject, ...], kind: str) -> list[IdfObject]:
    return [each for each in entries if each[0].lower() == kind and len(each) > 1]


def _read(key: str, path: Path) -> bytes:
    try:
        content = path.read_bytes()
        return gzip.decompress(content) if path.suffix == ".gz" else content
    except (OSError, EOFError) as error:
        why = getattr(error, "strerror", None) or "it is damaged"
        raise BadInput(f"{key}: cannot read {path}: {why}") from None
