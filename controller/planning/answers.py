"""What the site tells a server about each event. It never promises a shed that it will not make."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from controller.model import DAY, Answer, Event, Mode, Span
from controller.planning.calls import Call, leaves_any
from controller.planning.situation import Situation, opted_out
from controller.planning.timeline import timeline
from controller.settings.site import Site

_HORIZON = 31 * DAY  # how much of a very long event is looked at


@dataclass(frozen=True)
class ReasonedAnswer:
    answer: Answer
    why: str = ""  # for an optOut


def reply_to(site: Site, event: Event, situation: Situation, now: datetime, shed_today: timedelta) -> ReasonedAnswer:
    call = next((each for each in situation.calls if each.is_from(event)), None)
    copies = next((each for each in situation.copies if any(copy.label == event.label for copy in each)), [event])
    for opt_out in situation.opt_outs:
        if leaves_any(opt_out, copies) and not opt_out.withdrawn and not event.cancelled:
            return ReasonedAnswer(Answer.OPT_OUT, f"opted out by {opt_out.who}")
    if call is None or event.cancelled:
        return ReasonedAnswer(Answer.OPT_IN)
    if call.end <= now:
        return ReasonedAnswer(event.answer or Answer.OPT_IN)
    why = _defeat(site, call, situation, now, shed_today)
    return ReasonedAnswer(Answer.OPT_OUT, why) if why else ReasonedAnswer(Answer.OPT_IN)


def penalty_warning(call: Call) -> str | None:
    if not call.program.mandatory or call.event.test:
        return None
    penalty = call.program.penalty or "there may be a penalty"
    return f"{call.key} is a mandatory program, and leaving event {call.event.id} carries a penalty: {penalty}"


def _defeat(site: Site, call: Call, situation: Situation, now: datetime, shed_today: timedelta) -> str | None:
    """Why some of what is left of the event will not be shed in full, if so."""
    if not call.sheds:
        return None
    # From now, since what is shed before the event counts against the daily limit. A far-off event's day is fresh.
    near = call.start - now < 2 * DAY
    start = now if near else call.start - DAY
    span = Span(start, min(call.end, start + _HORIZON))
    for slot in timeline(site, span, situation, shed_today if near else timedelta()):
        if any(slot.overlaps(shed) for shed in call.sheds) and slot.overlaps(call):
            if slot.mode < Mode.CRITICAL:
                return slot.reason
            if opt_out := opted_out(call, (each for each in situation.opt_outs if each.event_id), slot.start):
                return f"opted out by {opt_out.who}"
    return None
