"""Runs EnergyPlus a step at a time, and lets the caller move its schedules."""

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from pathlib import Path
from typing import Any

from controller.model import BadInput
from controller.model.words import one_line
from controller.studies.energyplus.model import STEP, UNSTEERED, BuildingModel

_WEATHER_RUN = 3  # EnergyPlus's kind of simulation, as against a design day
_METER = "ElectricityPurchased:Facility"  # Electricity:Facility has no handle
_OUTDOORS = ("Site Outdoor Air Drybulb Temperature", "Environment")


@dataclass
class SimulationOutput:
    """One entry for each `STEP` from `start`."""

    start: datetime
    kw: list[float] = field(default_factory=list)
    indoor_c: list[float] = field(default_factory=list)  # the mean of the zones
    outdoor_f: list[float] = field(default_factory=list)

    @property
    def end(self) -> datetime:
        return self.start + STEP * len(self.kw)


# Given the run so far: for each schedule to move in the next step, its offset in °F or its factor.
ScheduleControl = Callable[[SimulationOutput], Mapping[str, float]]


def simulate(
    model: BuildingModel, first: date, last: date, tz: tzinfo, control: ScheduleControl = lambda output: {}
) -> SimulationOutput:
    """From `first` to `last` inclusive, in standard time, which is all that EnergyPlus knows."""
    from pyenergyplus.api import EnergyPlusAPI

    midnight = datetime.combine(first, time(), tz)
    start = midnight.astimezone(UTC) + (midnight.dst() or timedelta())
    run = _Run(EnergyPlusAPI(), model, control, SimulationOutput(start))
    with tempfile.TemporaryDirectory(prefix="peakward-") as name:
        folder = Path(name)
        (folder / "in.idf").write_text(model.text(first, last), encoding="latin-1")
        (folder / "in.epw").write_bytes(model.weather)
        if run.to_end(folder) != 0 or not run.output.kw:
            raise BadInput(f"EnergyPlus could not run {model.label}: {_errors_in(folder / 'eplusout.err')}")
    return run.output


class _Run:
    def __init__(self, api: Any, model: BuildingModel, control: ScheduleControl, output: SimulationOutput) -> None:
        self.output = output
        self._api, self._exchange, self._model, self._control = api, api.exchange, model, control
        self._error: BaseException | None = None
        self._schedules: dict[str, tuple[int, int]] = {}  # each one's actuator, and its copy's value
        self._zones: list[int] = []
        self._meter = self._outdoors = -1

    def to_end(self, folder: Path) -> int:
        runtime, state = self._api.runtime, self._api.state_manager.new_state()
        try:
            runtime.set_console_output_status(state, False)
            self._exchange.request_variable(state, *_OUTDOORS)
            for zone in self._model.zones:
                self._exchange.request_variable(state, "Zone Mean Air Temperature", zone)
            for name in self._model.schedules:
                self._exchange.request_variable(state, "Schedule Value", UNSTEERED.format(name))
            runtime.callback_begin_zone_timestep_before_init_heat_balance(state, self._guarded(self._write))
            runtime.callback_end_zone_timestep_after_zone_reporting(state, self._guarded(self._read))
            arguments = ["-d", str(folder), "-w", str(folder / "in.epw"), str(folder / "in.idf")]
            status: int = runtime.run_energyplus(state, arguments)
        finally:
            runtime.clear_callbacks()
            self._api.state_manager.delete_state(state)
        if self._error:
            raise self._error
        return status

    def _guarded(self, callback: Callable[[Any], None]) -> Callable[[Any], None]:
        """EnergyPlus swallows what a callback raises, Ctrl-C included, and calls it during sizing and warm-up too."""

        def call(state: Any) -> None:
            try:
                weather_run = self._exchange.kind_of_sim(state) == _WEATHER_RUN
                if weather_run and not (self._exchange.warmup_flag(state) or self._error):
                    callback(state)
            except BaseException as error:
                self._error = error
                self._api.runtime.stop_simulation(state)

        return call

    def _find_handles(self, state: Any) -> None:
        variable = self._exchange.get_variable_handle
        self._meter = self._exchange.get_meter_handle(state, _METER)
        if self._meter < 0:
            raise BadInput(f"{self._model.label} buys no electricity, so there is nothing to shed")
        self._outdoors = variable(state, *_OUTDOORS)
        self._zones = [variable(state, "Zone Mean Air Temperature", zone) for zone in self._model.zones]
        for name in self._model.schedules:
            actuator = self._exchange.get_actuator_handle(state, self._model.schedule(name)[0], "Schedule Value", name)
            self._schedules[name] = actuator, variable(state, "Schedule Value", UNSTEERED.format(name))

    def _write(self, state: Any) -> None:
        if self._meter < 0:
            self._find_handles(state)
        moves = self._control(self.output)
        for name, (actuator, copy) in self._schedules.items():
            value = self._exchange.get_variable_value(state, copy)
            if name in moves:
                value = value * moves[name] if self._model.schedules[name].factor else value + moves[name] / 1.8
            self._exchange.set_actuator_value(state, actuator, value)

    def _read(self, state: Any) -> None:
        value = self._exchange.get_variable_value
        self.output.kw.append(self._exchange.get_meter_value(state, self._meter) / STEP.total_seconds() / 1000)
        self.output.indoor_c.append(sum(value(state, zone) for zone in self._zones) / len(self._zones))
        self.output.outdoor_f.append(value(state, self._outdoors) * 1.8 + 32)


def _errors_in(log: Path) -> str:
    lines = log.read_text(encoding="latin-1").splitlines() if log.exists() else []
    severe = [line.split("**")[-1].strip() for line in lines if "** Severe" in line or "**  Fatal" in line]
    return one_line(" ".join(severe[:3])) or "it gave no reason"
