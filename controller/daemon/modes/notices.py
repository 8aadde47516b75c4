"""News for the manager, each piece said once: events announced, changed or cancelled, and tomorrow's sheds."""

from collections.abc import Sequence
from datetime import datetime

from controller.daemon.runtime.part import DaemonPart
from controller.model import DAY, Mode, Slot, Span
from controller.model.spans import date_of, local_day, merged
from controller.model.words import say_time
from controller.planning.calls import Call, end_of

_EVENTS, _PLAN = "told_events", "told_plan"


class Notices(DaemonPart):
    def of_events(self, calls: Sequence[Call], now: datetime) -> None:
        with self._storage.guard():
            state = self._storage.store.state
            told, current = state.get(_EVENTS, {}), {}
            for call in calls:
                names = [*(each.label for each in call.copies), call.event.id]  # format 1 kept the id alone
                name = next((each for each in names if each in told), call.label)
                current[call.label] = words = "cancelled" if call.event.cancelled else self._terms(call)
                title = f"{call.key} {'test ' if call.event.test else ''}event {call.event.id}"
                if told.get(name) == words or end_of(self._site, call.event).end <= now:
                    continue
                if not call.event.cancelled:
                    self._board.notice("event", name, f"{title} {'changed' if name in told else 'announced'}: {words}")
                elif name in told:
                    self._board.notice("event", name, f"{title} cancelled; it was {told[name]}")
            state.put(_EVENTS, current)

    def of_tomorrow(self, slots: Sequence[Slot], now: datetime) -> None:
        """Call it once tomorrow's prices are in."""
        day = date_of(now, self._site.tz) + DAY
        whole = local_day(day, self._site.tz)
        sheds = [
            (span, mode)
            for mode in (Mode.MODERATE, Mode.HIGH, Mode.CRITICAL)
            for span in merged(slot.within(whole) for slot in slots if slot.mode is mode and slot.overlaps(whole))
        ]
        with self._storage.guard():
            if sheds and self._storage.store.state.get(_PLAN) != str(day):
                sheds.sort(key=lambda each: each[0].start)
                parts = ", ".join(f"{mode} {self._hours(span)}" for span, mode in sheds)
                self._board.notice("plan", str(day), f"tomorrow's plan ({day}) holds a shed: {parts}")
                self._storage.store.state.put(_PLAN, str(day))

    def _terms(self, call: Call) -> str:
        tz, asked = self._site.tz, call.event.requested_kw
        times = f"{say_time(call.start, tz)} to {say_time(call.end, tz, call.start)}"
        return f"{times}, {asked:g} kW asked for" if asked else times

    def _hours(self, span: Span) -> str:
        return "-".join(say_time(at, self._site.tz, at) for at in (span.start, span.end))
