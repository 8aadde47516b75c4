"""What the operator of a test server is shown."""

from datetime import tzinfo
from typing import Any

from controller.cli import options
from controller.cli.output import print_json, print_table, say, warn
from controller.model.words import iso, say_time
from controller.simulation.dras.operator_client import DrasStatus, OperatorClient, PublishedEvent

_USUAL_WAIT_S = 30


def follow(
    client: OperatorClient, status: DrasStatus, event_id: str, seconds: float | None, tz: tzinfo, *, as_json: bool
) -> None:
    """Tells what was sent, and waits for the answers. Unless told to, it does not wait for a site to appear."""
    event = status.notices[event_id].event
    if not as_json:
        verb = "Cancelled" if event.cancelled else "Sent"
        say(f"{verb} {event.id}: {event.context}, {_period(status.notices[event_id], tz)}")
    over = event.end <= options.now()  # so it is no longer listed, and nobody will answer
    if seconds is None:
        seconds = _USUAL_WAIT_S if status.sites and not over else 0
    status = client.watch(lambda each: each.settled(event_id), seconds)
    published = status.notices[event_id]
    if as_json:
        print_json(_view(published, tz))
    elif published.answers and event.cancelled:
        say(f"{', '.join(sorted(published.answers))} took note.")
    elif published.answers:
        say("\n".join(f"{name} answers {answer}" for name, answer in sorted(published.answers.items())))
    elif published.delivered and not status.takes_answers:
        say("The site has fetched it. OpenADR 3 has no answer to give.")
    if not (status.settled(event_id) or over):
        silent = ", ".join(name for name in status.sites if name not in published.answers)
        why = f"nothing from {silent} yet" if silent else "no site has been in touch yet"
        warn(f"{why}; `peakward dras events` shows what comes later")


def show(status: DrasStatus, tz: tzinfo, *, as_json: bool) -> None:
    notices = sorted(status.notices.values(), key=lambda each: (each.event.start, each.event.id))
    if as_json:
        events = [_view(each, tz) for each in notices]
        print_json({"protocol": status.protocol, "sites": status.sites, "events": events})
        return
    say(f"OpenADR {status.protocol}; sites in touch: {', '.join(status.sites) or 'none'}\n")
    if notices:
        rows = [(n.event.id, n.event.context, _period(n, tz), _phase(n), _answers(n)) for n in notices]
        print_table(["Event", "Program", "When", "Status", "Answers"], rows)
    else:
        say("Nothing has been pushed yet.")


def _view(published: PublishedEvent, tz: tzinfo) -> dict[str, Any]:
    event = published.event
    return {
        "id": event.id,
        "context": event.context,
        "start": iso(event.start, tz),
        "end": iso(event.end, tz),
        "status": _phase(published),
        "delivered": published.delivered,
        "answers": published.answers,
    }


def _period(published: PublishedEvent, tz: tzinfo) -> str:
    return f"{say_time(published.event.start, tz)} to {say_time(published.event.end, tz, published.event.start)}"


def _phase(published: PublishedEvent) -> str:
    return "cancelled" if published.event.cancelled else published.event.phase(options.now())


def _answers(published: PublishedEvent) -> str:
    given = ", ".join(f"{name}: {answer}" for name, answer in sorted(published.answers.items()))
    return given or ("fetched" if published.delivered else "not fetched yet")
