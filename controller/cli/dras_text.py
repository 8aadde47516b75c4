"""What the operator of a test server is shown."""

from datetime import tzinfo
from typing import Any

from controller.cli import options
from controller.cli.output import print_json, print_table, say, warn
from controller.model.words import iso, say_time
from controller.simulation.dras.operator_client import Board, Notice, Remote

_USUAL_WAIT_S = 30


def follow(remote: Remote, board: Board, event_id: str, seconds: float | None, tz: tzinfo, *, as_json: bool) -> None:
    """Tells what was sent, and waits for the answers. Unless told to, it does not wait for a site to appear."""
    event = board.notices[event_id].event
    if not as_json:
        verb = "Cancelled" if event.cancelled else "Sent"
        say(f"{verb} {event.id}: {event.context}, {_period(board.notices[event_id], tz)}")
    over = event.end <= options.now()  # so it is no longer listed, and nobody will answer
    if seconds is None:
        seconds = _USUAL_WAIT_S if board.sites and not over else 0
    board = remote.watch(lambda each: each.settled(event_id), seconds)
    notice = board.notices[event_id]
    if as_json:
        print_json(_view(notice, tz))
    elif notice.answers and event.cancelled:
        say(f"{', '.join(sorted(notice.answers))} took note.")
    elif notice.answers:
        say("\n".join(f"{name} answers {answer}" for name, answer in sorted(notice.answers.items())))
    elif notice.delivered and not board.takes_answers:
        say("The site has fetched it. OpenADR 3 has no answer to give.")
    if not (board.settled(event_id) or over):
        silent = ", ".join(name for name in board.sites if name not in notice.answers)
        why = f"nothing from {silent} yet" if silent else "no site has been in touch yet"
        warn(f"{why}; `peakward dras events` shows what comes later")


def show(board: Board, tz: tzinfo, *, as_json: bool) -> None:
    notices = sorted(board.notices.values(), key=lambda each: (each.event.start, each.event.id))
    if as_json:
        print_json({"protocol": board.protocol, "sites": board.sites, "events": [_view(each, tz) for each in notices]})
        return
    say(f"OpenADR {board.protocol}; sites in touch: {', '.join(board.sites) or 'none'}\n")
    if notices:
        rows = [(n.event.id, n.event.context, _period(n, tz), _status(n), _answers(n)) for n in notices]
        print_table(["Event", "Program", "When", "Status", "Answers"], rows)
    else:
        say("Nothing has been pushed yet.")


def _view(notice: Notice, tz: tzinfo) -> dict[str, Any]:
    event = notice.event
    return {
        "id": event.id,
        "context": event.context,
        "start": iso(event.start, tz),
        "end": iso(event.end, tz),
        "status": _status(notice),
        "delivered": notice.delivered,
        "answers": notice.answers,
    }


def _period(notice: Notice, tz: tzinfo) -> str:
    return f"{say_time(notice.event.start, tz)} to {say_time(notice.event.end, tz, notice.event.start)}"


def _status(notice: Notice) -> str:
    event, now = notice.event, options.now()
    return (
        "cancelled" if event.cancelled else "coming" if now < event.start else "running" if now < event.end else "past"
    )


def _answers(notice: Notice) -> str:
    given = ", ".join(f"{name}: {answer}" for name, answer in sorted(notice.answers.items()))
    return given or ("fetched" if notice.delivered else "not fetched yet")
