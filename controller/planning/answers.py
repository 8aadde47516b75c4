"""What the site tells a server about each event. The answer is read off the timeline that drives the building,
so the site cannot say one thing and do another.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from controller.model import DAY, FOREVER, HOUR, Answer, Event, Mode, Slot, Span
from controller.model.events import UnusableRecord
from controller.model.spans import overlapping
from controller.planning.calls import Call, acted_on, asked_of, leaves_any, outranking, program_for, program_of, shifted
from controller.planning.situation import Situation
from controller.planning.timeline import timeline
from controller.settings.site import Site

_HORIZON = 31 * DAY  # how much of a very long event is looked at


@dataclass(frozen=True)
class ReasonedAnswer:
    answer: Answer
    why: str = ""  # for an optOut


def reply_to(site: Site, event: Event, situation: Situation, now: datetime, shed_today: timedelta) -> ReasonedAnswer:
    copies = next((each for each in situation.copies if any(copy.label == event.label for copy in each)), [event])
    for opt_out in situation.opt_outs:
        if leaves_any(opt_out, copies) and not opt_out.withdrawn and not event.cancelled:
            return ReasonedAnswer(Answer.OPT_OUT, f"opted out by {opt_out.who}")
    if event.cancelled or program_of(site, event) is None:
        return ReasonedAnswer(Answer.OPT_IN)
    # Each source's copy has a random delay of its own, and the site follows one of them.
    asked = shifted(replace(event, delay=copies[0].delay), asked_of(site, event))
    ahead = [each.within(Span(now, FOREVER)) for each in asked if each.end > now]
    if asked and not ahead:  # nothing more can be done about it
        missed = ReasonedAnswer(Answer.OPT_OUT, "its shed was over when it arrived")
        return ReasonedAnswer(event.answer, event.answer_reason) if event.answer else missed
    why = _why_not_shed(site, event, ahead, situation, now, shed_today)
    return ReasonedAnswer(Answer.OPT_OUT, why) if why else ReasonedAnswer(Answer.OPT_IN)


def penalty_warning(call: Call) -> str | None:
    if not call.program.mandatory or call.event.test:
        return None
    penalty = call.program.penalty or "there may be a penalty"
    return f"{call.key} is a mandatory program, and leaving event {call.event.id} carries a penalty: {penalty}"


def unusable_warnings(site: Site, records: Iterable[UnusableRecord], now: datetime) -> dict[str, str]:
    """Each lasts while its event would have run, and at least an hour. Other sites' programs are no news."""
    warnings = {}
    for record in records:
        event, source = record.event, record.source
        end = event.span.end if event.span else record.received_at + DAY
        recent = now < record.received_at + HOUR or (record.listed and now < end)
        if recent and (not event.for_others or program_for(site, event.context)):
            message = f"{source} sent event {event.id}, which {event.verdict} and is not followed: {event.why}"
            warnings[f"{source} {event.id}"] = message
    return warnings


def _why_not_shed(
    site: Site, event: Event, asked: Sequence[Span], situation: Situation, now: datetime, shed_today: timedelta
) -> str | None:
    """Why some of the time that is asked for will not be CRITICAL, if so."""
    if not asked:
        return None
    # From now, since what is shed before the event counts against the daily limit. A far-off event's day is fresh.
    near = asked[0].start - now < 2 * DAY
    start = now if near else asked[0].start - DAY
    span = Span(start, min(asked[-1].end, start + _HORIZON))
    for slot in timeline(site, span, situation, shed_today if near else timedelta()):
        if slot.mode < Mode.CRITICAL and overlapping(asked, slot):
            return _cause(site, event, slot, situation)
    return None


def _cause(site: Site, event: Event, slot: Slot, situation: Situation) -> str:
    if not acted_on(site, event):
        return "it is a test, and control.act_on_test_events is off"
    others = (each for copies in situation.copies for each in copies)
    rival = next((each for each, level in outranking(site, event, others) if level.overlaps(slot)), None)
    return f"event {rival.id} has a better priority, and asks for no shed" if rival else slot.reason
