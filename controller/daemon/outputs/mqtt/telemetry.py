"""What goes to the broker, and when. It works from state, so a new connection simply says everything again."""

import json
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

from pydantic import TypeAdapter, ValidationError

from controller.daemon.outputs.mqtt.unsent_readings import SentReadings
from controller.daemon.runtime.storage import Storage
from controller.model import DAY, FOREVER, QUARTER_HOUR, BadInput, Failure, PolicyPlan, Reading, Span
from controller.model.clock import EARLIEST_CREDIBLE
from controller.model.series import SITE_METER
from controller.model.spans import date_of, floor_to
from controller.service.data.history import History
from controller.service.operations.events import list_events
from controller.service.operations.running_daemon import RunningDaemon
from controller.service.operations.status import Status
from controller.service.planning.day_plan import plan_day
from controller.settings.outputs import Mqtt
from controller.store import StorageError
from controller.views.json import reading_rows, to_json

log = logging.getLogger(__name__)

Publish = Callable[[str, str, bool], Awaitable[None]]  # subtopic, payload, retain; returns once the broker has it

_KEY = "mqtt_readings"
_SENT = TypeAdapter(dict[str, SentReadings])
_READINGS_A_MESSAGE = 96
_EVENT_DAYS_BACK = 7
_LOCAL_DETAIL = ("points", "cycle")
_HOUR_FIELDS = ("start", "usd_per_mwh", "baseline_kwh", "cost_usd", "mode", "program", "reason")


class Telemetry:
    def __init__(self, settings: Mqtt, daemon: RunningDaemon, storage: Storage) -> None:
        self._daemon, self._storage, self._clock = daemon, storage, daemon.clock
        self._every_s = settings.every.total_seconds()
        self._retained: dict[str, str] = {}
        self._news: object = None
        self._planned_for: object = None
        self._due_s = 0.0
        self._problem: str | None = None
        self._sent: dict[str, SentReadings] = {}
        with suppress(StorageError, ValidationError):
            self._sent = _SENT.validate_python(storage.store.state.get(_KEY, {}))
        # Noted before any connection, so that readings also wait for a broker that has never been reached.
        meters = sorted({SITE_METER, *(each.role for each in daemon.site.counters.values())})
        now = self._clock.now()
        fresh = SentReadings(now if now >= EARLIEST_CREDIBLE else FOREVER)
        self._sent = {meter: self._sent.get(meter, fresh) for meter in meters}
        self._save()

    def begin_again(self) -> None:
        """A broker that has restarted may have lost what it retained."""
        self._retained.clear()
        self._news = self._planned_for = None

    def hurry(self) -> None:
        self._news = None

    async def publish_due(self, publish: Publish) -> None:
        status, policy = self._daemon.status(), self._daemon.policy()
        decisions = _decisions_in(status)
        news = (decisions, policy.choices, [each.kind for each in status.alerts])
        if news == self._news and self._clock.monotonic() < self._due_s:
            return
        self._news, self._due_s = news, self._clock.monotonic() + self._every_s - 0.5  # cycles are never exact
        document = to_json(status, self._daemon.site.tz)
        await self._retain(publish, "status", {k: v for k, v in document.items() if k not in _LOCAL_DETAIL})
        if not self._storage.on_disk or self._clock.now() < EARLIEST_CREDIBLE:
            return  # it would look as if there were no events
        try:
            await self._publish_stored(publish, decisions, policy)
            self._problem = None
        except (Failure, BadInput) as error:  # the status, which says what is wrong, still goes out
            if str(error) != self._problem:
                log.warning("mqtt: publishing the status alone: %s", error)
            self._problem = str(error)

    async def _publish_stored(self, publish: Publish, decisions: object, policy: PolicyPlan) -> None:
        now = self._clock.now()
        sent = {meter: each.as_of(now) for meter, each in self._sent.items()}
        events, unsent = await self._storage.off_loop(lambda each: (_events(each, now), _unsent(each, sent, now)))
        await self._retain(publish, "events", events)
        for meter, readings in unsent.items():
            for first in range(0, len(readings), _READINGS_A_MESSAGE):
                await self._publish_readings(publish, meter, readings[first : first + _READINGS_A_MESSAGE])
        planned_for = (decisions, policy.choices, events, floor_to(now, QUARTER_HOUR))
        if planned_for != self._planned_for:
            for name, plan in (await self._storage.off_loop(lambda each: _plans(each, now, policy))).items():
                await self._retain(publish, f"plan/{name}", plan)
            self._planned_for = planned_for

    async def _publish_readings(self, publish: Publish, meter: str, readings: list[Reading]) -> None:
        rows = reading_rows(readings, self._daemon.site.tz)
        await publish("readings", _json({"meter": meter, "readings": rows}), False)
        self._sent = self._sent | {meter: self._sent[meter].as_of(self._clock.now()).with_also(readings)}
        self._save()

    async def _retain(self, publish: Publish, subtopic: str, document: object) -> None:
        payload = _json(document)
        if payload != self._retained.get(subtopic):
            await publish(subtopic, payload, True)
            self._retained[subtopic] = payload

    def _save(self) -> None:
        with suppress(StorageError):  # at worst, some readings are sent again after a restart
            self._storage.store.state.put(_KEY, _SENT.dump_python(self._sent, mode="json"))


def _decisions_in(status: Status) -> object:
    """What the centre should hear of at once. Load and progress wait for the next regular status."""
    event = status.event and replace(status.event, reduction_kw=None, measured=None)
    return event, status.mode, status.program, status.cause, status.override, status.opt_outs


def _events(history: History, now: datetime) -> dict[str, Any]:
    events = [each for each in list_events(history, now, _EVENT_DAYS_BACK) if each.carries != "prices"]
    return {"events": to_json(events, history.site.tz)}  # prices are in the plans


def _unsent(history: History, sent: dict[str, SentReadings], now: datetime) -> dict[str, list[Reading]]:
    stored = history.store.readings.between
    return {meter: list(filter(each.lacks, stored(Span(each.since, now), meter))) for meter, each in sent.items()}


def _plans(history: History, now: datetime, policy: PolicyPlan) -> dict[str, Any]:
    today = date_of(now, history.site.tz)
    days = {"today": today, "tomorrow": today + DAY}
    views = {name: to_json(plan_day(history, day, now, policy), history.site.tz) for name, day in days.items()}
    return {
        name: {"day": view["day"], "hours": [{key: _tidy(row[key]) for key in _HOUR_FIELDS} for row in view["hours"]]}
        for name, view in views.items()
    }


def _tidy(value: object) -> object:
    return round(value, 2) if isinstance(value, float) else value


def _json(document: object) -> str:
    return json.dumps(document, separators=(",", ":"))
