"""How every command prints. Text is never read as markup, because much of it comes from outside."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import datetime, tzinfo
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from controller.model import BadInput, Failure
from controller.model.errors import os_errors_as
from controller.model.spans import date_of
from controller.model.words import one_line

_PROGRESS_LINE_S = 5

MODE_STYLES = {"NORMAL": "green", "MODERATE": "yellow", "HIGH": "dark_orange", "CRITICAL": "bold red"}


def console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    return Console(file=stream, markup=False, highlight=False, emoji=False, width=None if stream.isatty() else 160)


def say(text: str = "", style: str | None = None) -> None:
    console().print(_clean(text), style=style, soft_wrap=True)


def warn(text: str) -> None:
    console(stderr=True).print(Text.assemble(("warning: ", "yellow"), _clean(text)), soft_wrap=True)


def error(text: str) -> None:
    console(stderr=True).print(Text.assemble(("error: ", "bold red"), _clean(text)), soft_wrap=True)


def when(at: datetime, tz: tzinfo, today: datetime | None = None) -> str:
    """The local time, with its date unless that is `today`'s."""
    return f"{at.astimezone(tz):{'%H:%M' if today and date_of(at, tz) == date_of(today, tz) else '%Y-%m-%d %H:%M'}}"


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], title: str | None = None) -> None:
    """A header that starts with > is aligned right. A cell that is a mode's name takes its colour."""
    if title:
        say(title, "bold")
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for header in headers:
        table.add_column(header.lstrip(">"), justify="right" if header.startswith(">") else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(one_line(cell), MODE_STYLES.get(cell, "")) for cell in row))
    console().print(table)


def print_caveats(notice: str, unconfirmed: Iterable[str]) -> None:
    say(notice, "dim")
    for rule in unconfirmed:
        say(f"Unconfirmed: {rule}", "dim")


@contextmanager
def progress_shown(doing: str) -> Iterator[Callable[[float], None]]:
    """Yields what to tell the share that is done. A terminal gets a bar, and a log a line now and then."""
    from rich.progress import Progress

    errors, said_at = console(stderr=True), -math.inf
    # It draws only when told, and so starts no thread, which would make it unsafe to fork.
    bar = Progress(console=errors, auto_refresh=False, transient=True, redirect_stdout=False)
    task = bar.add_task(doing, total=1)

    def tell(share: float) -> None:
        nonlocal said_at
        if errors.is_interactive:
            bar.update(task, completed=share, refresh=True)
        elif time.monotonic() >= said_at + _PROGRESS_LINE_S:
            said_at = time.monotonic()
            errors.print(f"{doing}: {share:.0%}")

    with bar if errors.is_interactive else nullcontext():
        yield tell


def write_new(path: Path, content: bytes, remedy: str) -> None:
    """Never over a file that is there, which may hold somebody's corrections."""
    with os_errors_as(Failure, f"cannot write {path}"):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with path.open("xb") as file:
                file.write(content)
        except FileExistsError:
            raise BadInput(f"{path} exists already, and is left as it is; {remedy}") from None


def _clean(text: str) -> str:
    return "\n".join(map(one_line, text.split("\n")))
