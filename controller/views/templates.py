"""The one Jinja set-up, for the dashboard, the statement and the backtest page.

`paper/` holds the style and the charts of the pages that are sent or printed.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from controller.billing.amounts import rounded
from controller.views.words import dollars, figure


def templates(package: str, filters: Mapping[str, Callable[..., Any]]) -> Environment:
    """Text is escaped, and a misspelt name is an error. Pages give amounts in whole dollars unless they ask."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader(__package__, "paper")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {"figure": figure, "dollars": partial(dollars, decimals=0), "rounded": rounded, **filters}
    return environment
