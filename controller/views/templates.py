"""The one Jinja set-up, for the dashboard, the statement and the backtest page."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from controller.billing.amounts import rounded
from controller.views.words import dollars, figure


def templates(package: str, filters: Mapping[str, Callable[..., Any]], folder: str = "templates") -> Environment:
    """Text is escaped, and a misspelt name is an error. Pages give amounts in whole dollars unless they ask."""
    environment = Environment(
        loader=PackageLoader(package, folder),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {"figure": figure, "dollars": partial(dollars, decimals=0), "rounded": rounded, **filters}
    return environment
