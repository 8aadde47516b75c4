"""Files the statement of each billing period once it has closed."""

import pickle
import subprocess
import sys
from datetime import datetime
from pathlib import Path

from controller.billing.periods import period_containing
from controller.model import DAY, HOUR, Failure, Span
from controller.model.errors import os_errors_as
from controller.model.spans import date_of
from controller.service.data.history import History
from controller.store.durable import write_synced

FOLDER = "statements"

_SETTLING = HOUR  # for the period's last reading to be stored
_LONGEST_S = 600


def write_due_statement(history: History, now: datetime) -> str | None:
    """The page's path, if this call wrote it. A period with no readings has none until some are imported."""
    site = history.site
    running = period_containing(now - _SETTLING, site.billing.start_day, site.tz)
    period = period_containing(running.start - DAY, site.billing.start_day, site.tz)
    path = site.data_dir / FOLDER / f"{date_of(period.start, site.tz):%Y-%m}.html"
    if path.exists() or not history.readings(period):
        return None
    _write(path, _page_made_apart(history, period))
    return str(path)


def _page_made_apart(history: History, period: Span) -> bytes:
    """Another process makes it from the data folder, so that the daemon never holds NumPy."""
    done = subprocess.run(
        [sys.executable, "-P", "-m", __package__],
        input=pickle.dumps((history.site, period)),
        capture_output=True,
        timeout=_LONGEST_S,
    )
    if done.returncode:
        last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise Failure(last_words or f"its process ended with status {done.returncode}")
    return done.stdout


def _write(path: Path, page: bytes) -> None:
    """Whole or not at all: a page that is there is never written again."""
    draft = path.with_suffix(".new")
    with os_errors_as(Failure, f"cannot write {path}"):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_synced(draft, page)
        draft.replace(path)
