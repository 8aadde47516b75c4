"""The functional test: every point through a shed and back."""

from __future__ import annotations

import os
import signal
import socket
import sys
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options
from controller.cli.options import DEFAULT_CONFIG, Config, Json, Reason
from controller.cli.output import console, print_json, print_table, say, warn, write_new
from controller.model import BadInput, Failure, Mode
from controller.model.errors import value_of
from controller.model.words import one_line, say_duration, some_of

if TYPE_CHECKING:
    from controller.service.operations.shed_test import PointResult, ShedTestReport, ShedTestRequest
    from controller.settings.site import Site

commands = typer.Typer()

_NEW_NAME = "choose another name for --html"
_DOING = {
    "reading": "Reading each point and the meter.",
    "shedding": "Shedding. Ctrl-C puts every point back.",
    "restoring": "Putting each point back, and seeing that it stays.",
}


@commands.command("test-shed")
def shed_test(
    config: Config = DEFAULT_CONFIG,
    hold: Annotated[str, typer.Option(metavar="DURATION", help="How long to stay in the shed.")] = "10m",
    mode: Annotated[str, typer.Option("--mode", metavar="MODE", help="MODERATE, HIGH or CRITICAL.")] = "CRITICAL",
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a commissioning record.")] = None,
    reason: Reason = "",
    as_json: Json = False,
) -> None:
    """Shed every point, check it, and put it back. This moves the real building."""
    from controller.service.operations.shed_record import record_html
    from controller.views.json import to_json

    site, request = options.site_from(config), _request(hold, mode, reason)
    if html and html.exists():
        raise BadInput(f"{html} exists already, and is left as it is; {_NEW_NAME}")
    if html and not os.access(next(each for each in html.absolute().parents if each.exists()), os.W_OK):
        raise BadInput(f"{html} cannot be written there; {_NEW_NAME}")  # better now than after the test
    names = _check_ready(site, config, request)
    if not yes:
        _ask(site, request, len(names))
    report = _run(site, config, request)
    if report.start is None:
        raise Failure(f"no test was run, as {report.stopped}")
    if [each.name for each in report.points] != names:
        warn(f"the daemon's points are not those in {config}; reload it, and test again")
    print_json(to_json(report, site.tz)) if as_json else _show(report, site)
    if html:
        write_new(html, record_html(report, site).encode(), _NEW_NAME)
        _tell(f"Wrote {html}.")
    if report.stopped:
        raise Failure(f"the test did not finish, as {report.stopped}")
    if report.failed:
        failed = [each.name for each in report.failed]
        raise Failure(f"{len(failed)} of {len(report.points)} points failed: {some_of(failed)}")


def _request(hold: str, mode_name: str, reason: str) -> ShedTestRequest:
    from controller.service.operations.shed_test import LONGEST_HOLD, ShedTestRequest

    with value_of("--mode"):
        mode = Mode.parse(mode_name)
    if mode is Mode.NORMAL:
        raise BadInput("--mode: NORMAL sheds nothing; use MODERATE, HIGH or CRITICAL")
    if (length := options.duration_from("--hold", hold)) > LONGEST_HOLD:
        raise BadInput(
            f"--hold: a test lasts at most {say_duration(LONGEST_HOLD)}; for longer, use `peakward override`"
        )
    return ShedTestRequest(mode, length, options.actor(reason).who, reason)


def _check_ready(site: Site, config: Path, request: ShedTestRequest) -> list[str]:
    """Returns the points to test. A running daemon checks again, as it knows more."""
    from controller.control.shed_test import is_moved_by
    from controller.service.daemon_socket import daemon_running
    from controller.service.data.history import History
    from controller.service.operations.shed_test import stored_obstacle
    from controller.store import Store

    if not (names := [name for name, point in site.points.items() if is_moved_by(point, request.mode)]):
        raise BadInput(f"{config}: {request.mode} moves no point, so there is nothing to test; add [zones] or [points]")
    with Store.open_to_read(site.data_dir) as store:
        if why := stored_obstacle(History(site, store), options.now()):
            raise Failure(f"no test was run, as {why}")
    if not daemon_running(site.data_dir) and (held := _held(site)):
        raise Failure(f"no test was run, as {some_of(held)} may still be in a shed; run `peakward restore` first")
    return names


def _ask(site: Site, request: ShedTestRequest, points: int) -> None:
    what = f"{points} point{'s' * (points > 1)} of {site.building.name}"
    _tell(f"This puts {what} in {request.mode} for {say_duration(request.hold)}. Occupants may notice. Go on? [y/N]")
    if not (answer := sys.stdin.readline()):
        raise BadInput("there is nobody to ask, so nothing was written; add --yes to go on without asking")
    if answer.strip().lower() not in ("y", "yes"):
        raise Failure("no test was run, and nothing was written")


def _run(site: Site, config: Path, request: ShedTestRequest) -> ShedTestReport:
    from controller.daemon.stand_in import stand_in
    from controller.service.daemon_socket import daemon_running

    try:
        with nullcontext() if daemon_running(site.data_dir) else stand_in(config, site.data_dir):
            return _follow(site, request)
    finally:
        _put_back_if_unattended(site)


def _follow(site: Site, request: ShedTestRequest) -> ShedTestReport:
    from controller.service.daemon_socket import connect
    from controller.service.operations.shed_test import reports

    if not (link := connect(site.data_dir)):
        raise Failure("the daemon is running but does not answer, so no test was run")

    def interrupt(*_: object) -> None:
        """The daemon ends the shed and goes on reporting. A second Ctrl-C stops only the watching."""
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with suppress(OSError):
            link.shutdown(socket.SHUT_WR)

    link.settimeout(None)
    usual = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with link:
            for report in reports(link, request):
                if report.phase == "over":
                    return report
                _tell(_DOING[report.phase])
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
    raise Failure("the test did not finish, as the daemon ended during it")


def _put_back_if_unattended(site: Site) -> None:
    """After a daemon that has died. One that is started again in its place does the same."""
    import asyncio
    import logging

    from controller.daemon.building.restore_command import restore
    from controller.daemon.runtime.clock import SystemClock
    from controller.service.daemon_socket import sole_control
    from controller.service.operations.overrides import record_restore

    if _held(site):
        logging.disable()
        with suppress(Failure), sole_control(site.data_dir):
            _, problems = asyncio.run(restore(site, SystemClock()))
            record_restore(site, options.actor("after a test shed"), released=not problems)
            if held := _held(site):
                warn(f"{some_of(held)} may still be in the shed; mend the cause, and run `peakward restore`")
            else:
                _tell("Every point has been put back.")
        logging.disable(logging.NOTSET)


def _held(site: Site) -> list[str]:
    from controller.store.journal import read_journal

    return [name for name, entry in read_journal(site.data_dir).items() if entry.hold.moved]


def _tell(text: str) -> None:
    console(stderr=True).print(one_line(text), soft_wrap=True)


def _show(report: ShedTestReport, site: Site) -> None:
    from controller.service.operations.shed_record import meter_words

    print_table(["Point", ">Before", ">Sent", ">In the shed", ">After", "Result"], map(_row, _failed_last(report)))
    say()
    if report.skipped:
        say(f"Not tested, because {report.mode} does not move them: {some_of(report.skipped)}.")
    say(meter_words(report, site))
    if report.passed:
        say("Every point shed and came back.", "green")


def _failed_last(report: ShedTestReport) -> list[PointResult]:
    """So that they are still on the screen under hundreds of others."""
    return sorted(report.points, key=lambda each: (not each.passed, bool(each.note)))


def _row(point: PointResult) -> list[str]:
    from controller.settings.units import with_units

    values = (point.before, point.target, point.shed, point.after)
    result = f"FAILED: {point.problem}" if point.problem else f"passed; {point.note}" if point.note else "passed"
    return [point.name, *("-" if each is None else with_units(each, point.units) for each in values), result]
