"""What is to be said of a change of settings, before it is saved and after."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from controller.model import DAY, FOREVER, Answer, Span
from controller.planning.answers import penalty_warning, reply_to
from controller.planning.calls import Call
from controller.planning.situation import situation_of
from controller.service.data.history import History
from controller.settings import checks
from controller.settings.adjustable import adjustable, with_unit
from controller.settings.site import Site


@dataclass(frozen=True, kw_only=True)
class Difference:
    name: str
    label: str
    words: str  # such as "from 900 kW to 850 kW"


def differences(before: Site, after: Site) -> list[Difference]:
    old, new = ({each.name: each for each in site.changed_settings} for site in (before, after))
    settings, found = adjustable(before.as_written), []
    for name, change in (old | new).items():
        if name in old and name in new and (old[name].value, old[name].unit) == (change.value, change.unit):
            continue
        if name not in new and change.set_aside:
            words = f"dropped {with_unit(change.value, change.unit)}, which was set aside"
        else:
            was, now = (with_unit(settings[name].text_in(site), settings[name].unit) for site in (before, after))
            words = (
                f"from {was} to {with_unit(change.value, change.unit)}" if name in new else f"from {was} back to {now}"
            )
        found.append(Difference(name=name, label=change.label, words=words))
    return found


def doubts(history: History, before: Site, after: Site, now: datetime) -> tuple[str, ...]:
    """What `check` would newly warn of, and each event that the site would no longer meet."""
    known = set(checks.warnings(before))
    found = [each for each in checks.warnings(after) if each not in known]
    met = {call.label for call in _calls_met(history, after, now)}
    for call in _calls_met(history, before, now):
        if call.label not in met:
            found.append(penalty_warning(call) or f"the site would opt out of {call.key} event {call.event.id}")
    return tuple(found)


def _calls_met(history: History, site: Site, now: datetime) -> list[Call]:
    span = Span(now - DAY, FOREVER)
    situation = situation_of(site, (), history.events(span), history.overrides(span), history.opt_outs(span))
    ahead = (call for call in situation.calls if call.end > now)
    return [call for call in ahead if reply_to(site, call.event, situation, now, timedelta()).answer is Answer.OPT_IN]
