"""The settings that are a manager's to change."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options
from controller.cli.options import DEFAULT_CONFIG, Config, Json, Reason
from controller.cli.output import print_json, print_table, say, warn
from controller.model import BadInput
from controller.views.json import to_json
from controller.views.words import clock, dollars, figure

if TYPE_CHECKING:
    from datetime import tzinfo

    from controller.service.audit import Confirmation
    from controller.service.data.history import History
    from controller.service.planning.settings_preview import PlanTotals, SettingsPreview

commands = typer.Typer()
settings = typer.Typer(no_args_is_help=True, help="Show, change or reset the settings that are a manager's.")
commands.add_typer(settings, name="settings")

DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the effect on tomorrow's plan, and save nothing.")]
Yes = Annotated[bool, typer.Option("--yes", help="At a terminal, save without asking.")]


@settings.command()
def show(
    zones: Annotated[bool, typer.Option("--zones", help="List each zone's comfort limits too.")] = False,
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Each setting's value and bounds, and whether it differs from the site file."""
    from controller.service.operations.settings import list_settings
    from controller.settings.adjustable import with_unit
    from controller.settings.overlay import say_change

    site = options.site_from(config)
    listed = list_settings(site, each_zone=zones)
    for change in (each for each in site.changed_settings if each.set_aside):
        warn(say_change(change))
    if as_json:
        print_json({"settings": to_json(listed, site.tz), "changed": to_json(site.changed_settings, site.tz)})
        return
    rows = [
        (
            each.name,
            with_unit(each.value, each.unit),
            with_unit(each.site_file, each.unit) if each.differs else "the same",
            each.changed.who if each.changed and not each.changed.set_aside else "",
            "locked" if each.locked else each.allowed or "",
        )
        for each in listed
    ]
    print_table(["Setting", "In force", "Site file", "Set by", "Allowed"], rows)


@settings.command("set")
def set_values(
    pairs: Annotated[list[str], typer.Argument(metavar="NAME=VALUE...", help="Such as demand.limit_kw=950.")],
    dry_run: DryRun = False,
    yes: Yes = False,
    reason: Reason = "",
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Change settings, all of them or none, after showing the effect on tomorrow's plan."""
    if bare := [each for each in pairs if "=" not in each]:
        raise BadInput(f"{bare[0]!r} has no value; write NAME=VALUE, such as demand.limit_kw=950")
    wanted = {name.strip(): value for name, _, value in (each.rpartition("=") for each in pairs)}
    _change(config, wanted, reason, dry_run=dry_run, yes=yes, as_json=as_json)


@settings.command()
def reset(
    names: Annotated[list[str] | None, typer.Argument(help="Left out: all of them.", show_default=False)] = None,
    dry_run: DryRun = False,
    yes: Yes = False,
    reason: Reason = "",
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Go back to the site file's values."""
    names = names or [each.name for each in options.site_from(config).changed_settings]
    _change(config, dict.fromkeys(names), reason, dry_run=dry_run, yes=yes, as_json=as_json)


def _change(
    config: Path, wanted: Mapping[str, str | None], reason: str, *, dry_run: bool, yes: bool, as_json: bool
) -> None:
    from controller.cli.overrides import decide
    from controller.service.operations.current_status import current_status
    from controller.service.operations.settings import change_settings
    from controller.service.planning.settings_preview import preview_settings

    with options.history_from(config) as history:
        site, now = history.site, options.now()
        zones = {each.name: each.value for each in current_status(site, now).comfort} if site.comfort else {}
        preview = preview_settings(history, wanted, now, zones)
    if as_json and dry_run:
        print_json(to_json(preview, site.tz))
        return
    if preview.changes and not as_json:
        _print_preview(preview, site.tz)
    asks = preview.changes and sys.stdin.isatty() and not (yes or as_json)
    if dry_run or (asks and not typer.confirm("Save?")):
        say("Nothing was saved.")
        return

    def act(history: History) -> Confirmation:
        done = change_settings(history, wanted, options.actor(reason))
        return done if as_json else replace(done, warnings=())  # the preview has given them

    decide(site, act, as_json, say_mode=False)  # the daemon has yet to make its plan again


def _print_preview(preview: SettingsPreview, tz: tzinfo) -> None:
    def cells(totals: PlanTotals) -> dict[str, str]:
        return {
            "Shed, h": f"{totals.shed_hours:g}",
            "HIGH or CRITICAL, h": f"{totals.high_hours:g}",
            "Energy cost (estimate)": dollars(totals.planned_cost_usd),
            "Baseline over the demand limit, h": figure(totals.hours_over_limit),
            "Zones out of range now": figure(totals.zones_out_of_range),
        }

    for change in preview.changes:
        say(f"{change.name}: {change.words}", "bold")
    say()
    before, after = cells(preview.before), cells(preview.after)
    rows = [(label, was, after[label]) for label, was in before.items() if was != "-"]
    print_table([f"Tomorrow, {preview.day}", ">As it stands", ">With the change"], rows)
    say()
    if preview.hours:
        hours = [(clock(each.start, tz), each.before.name, each.after.name, each.reason) for each in preview.hours]
        print_table(["Hour", "As it stands", "With the change", "Why"], hours)
        say()
    for warning in preview.warnings:
        warn(warning)
