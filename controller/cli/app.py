"""Gathers the groups of commands."""

from importlib import import_module, metadata
from typing import Annotated

import typer

# Each module has a `commands` Typer. Help shows them in this order.
_GROUPS = (
    "setup",
    "running",
    "overrides",
    "zones",
    "settings",
    "history",
    "discover",
    "commissioning",
    "shed_test",
    "registration",
    "alerting",
    "access",
    "data",
    "tariff",
    "money",
    "statement",
    "backtest",
    "assess",
    "coincident_peaks",
    "dras",
    "market",
)


def _version(asked: bool) -> None:
    if asked:
        print("peakward", metadata.version("peakward"))
        raise typer.Exit


def build() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def peakward(
        version: Annotated[
            bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
        ] = False,
    ) -> None:
        """Price and demand response for a commercial building's gateway."""

    for group in _GROUPS:
        app.add_typer(import_module(f"controller.cli.{group}").commands)
    return app
