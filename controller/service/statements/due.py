"""Files the statement of each billing period once it has closed."""

import os
from datetime import datetime
from pathlib import Path

from controller.billing.periods import period_containing
from controller.model import DAY, Failure, Span
from controller.model.spans import date_of
from controller.service.history import History

FOLDER = "statements"


def write_due_statement(history: History, now: datetime) -> str | None:
    """The page's path, if this call wrote it. A period with no readings has none until some are imported."""
    site = history.site
    running = period_containing(now, site.billing.start_day, site.tz)
    period = period_containing(running.start - DAY, site.billing.start_day, site.tz)
    path = site.data_dir / FOLDER / f"{date_of(period.start, site.tz):%Y-%m}.html"
    if path.exists() or not history.readings(period):
        return None
    _write(path, _page(history, period, now))
    return str(path)


def _page(history: History, period: Span, now: datetime) -> str:
    from controller.service.statements import statement_html, statement_view

    return statement_html(statement_view(history, period, now))


def _write(path: Path, page: str) -> None:
    """Whole or not at all: a page that is there is never written again."""
    draft = path.with_suffix(".draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w", encoding="utf-8") as file:
            file.write(page)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise Failure(f"cannot write {path}: {error.strerror}") from error
