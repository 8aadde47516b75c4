"""The savings statement. NumPy and Jinja2 are loaded only when one is made, which an idle daemon never does."""

from datetime import datetime
from typing import Any

from controller.model import Span
from controller.service.data.history import History
from controller.service.money.statements.filing import write_due_statement

__all__ = ["statement_csv", "statement_html", "statement_view", "write_due_statement"]


def statement_view(history: History, period: Span, now: datetime) -> dict[str, Any]:
    """The JSON that every other form is made from. A period that is still running is covered up to `now`."""
    from controller.service.money.statements.report import view_of
    from controller.service.money.statements.statement import statement_of

    return view_of(statement_of(history, period, now))


def statement_html(view: dict[str, Any]) -> str:
    """One page that needs no script and no other file."""
    from controller.service.money.statements.page import page_of

    return page_of(view)


def statement_csv(view: dict[str, Any]) -> str:
    from controller.service.money.statements.spreadsheet import sheet_of

    return sheet_of(view)
