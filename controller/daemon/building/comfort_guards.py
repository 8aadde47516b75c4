"""The comfort guards as they stand, from their sensors' latest values."""

from collections.abc import Iterable
from functools import partial

from controller.control.comfort import out_of_range
from controller.control.hold import HoldState
from controller.daemon.building.driver import SensorInput
from controller.daemon.runtime.part import DaemonPart, Runtime
from controller.service.operations.status import ComfortStatus
from controller.settings.points import ComfortGuard

_KEY = "comfort_tripped"


class ComfortGuards(DaemonPart):
    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        self._guards_of: dict[str, list[str]] = {}  # by point
        for name, guard in self._guards.items():
            for point in self._site.points if guard.points is None else guard.points:
                self._guards_of.setdefault(point, []).append(name)
        self._values: dict[str, float] = {}
        self._read_at = dict.fromkeys(self._site.comfort, self._clock.monotonic())
        self._out: set[str] = set()
        with self._storage.guard():  # so that a restart does not forget the hysteresis
            self._out = set(self._storage.store.state.get(_KEY, ())) & set(self._site.comfort)

    @property
    def _guards(self) -> dict[str, ComfortGuard]:
        return self._site.comfort

    def inputs(self) -> list[tuple[str, SensorInput]]:
        return [
            (guard.device, SensorInput(guard, partial(self._take, name), partial(self._miss, name)))
            for name, guard in self._guards.items()
        ]

    def released(self, points: Iterable[str]) -> dict[str, str]:
        """Those of the points that must be let go, and why. Until its sensor is asked, a guard lets no shed start."""
        held, reasons = self._storage.journal.entries, dict[str, str]()
        for point in points:
            for name in self._guards_of.get(point, ()):
                if why := self._why(name):
                    reasons[point] = f"comfort guard {name}: {why}"
                elif name not in self._values and point not in held:
                    reasons[point] = f"comfort guard {name} is unread"
        return reasons

    def raise_alerts(self, *, shedding: bool) -> None:
        """A zone that is out of range outside a shed is the control system's business."""
        ours = [
            name for name, entry in self._storage.journal.entries.items() if entry.hold.state is not HoldState.FOREIGN
        ]
        tripped = {
            name: f"comfort guard {name} has released its points: {why}"
            for name, guard in self._guards.items()
            if (why := self._why(name)) and (shedding or any(map(guard.guards, ours)))
        }
        self._board.set_all("comfort", tripped)

    def status(self) -> tuple[ComfortStatus, ...]:
        return tuple(
            ComfortStatus(name, self._values.get(name), bool(self._why(name)), self._is_stale(name))
            for name in self._guards
        )

    def _take(self, name: str, value: float) -> None:
        self._values[name], self._read_at[name] = value, self._clock.monotonic()
        if out_of_range(self._guards[name], value, name in self._out) != (name in self._out):
            self._out ^= {name}
            with self._storage.guard():
                self._storage.store.state.put(_KEY, sorted(self._out))

    def _miss(self, name: str, why: str) -> None:
        if name not in self._values:  # a sensor that has never answered gets no period of grace
            self._read_at[name] = float("-inf")

    def _is_stale(self, name: str) -> bool:
        return self._clock.monotonic() - self._read_at[name] > self._guards[name].stale_after.total_seconds()

    def _why(self, name: str) -> str | None:
        if self._is_stale(name):
            return "its sensor is stale"
        if name not in self._out:
            return None
        if name not in self._values:
            return "the zone was out of range"
        return f"the zone is at {self._values[name]:.1f} {self._guards[name].units or ''}".rstrip()
