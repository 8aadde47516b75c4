"""Moving data in and out: inspect, import, export and backup."""

from __future__ import annotations

import sys
from dataclasses import asdict
from datetime import tzinfo
from io import TextIOWrapper
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import data_flags as flags
from controller.cli.options import (
    DEFAULT_CONFIG,
    Config,
    Json,
    OptionalConfig,
    Reason,
    actor,
    day_from,
    now,
    site_from,
    site_or_folder,
)
from controller.cli.output import print_json, print_table, say, warn
from controller.model import BadInput, Span
from controller.model.series import GENERATOR_METER, SITE_METER
from controller.model.spans import ALWAYS, local_day

if TYPE_CHECKING:
    from controller.files import Contents, Hints

commands = typer.Typer()
export = typer.Typer(no_args_is_help=True, help="Write stored data as CSV.")
commands.add_typer(export, name="export")

Generator = Annotated[bool, typer.Option("--generator", help="The generator's meter, and not the building's.")]

_ROWS_SHOWN = 5


@commands.command()
@flags.with_file_flags
def inspect(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A meter, price, weather or events file.")],
    config: OptionalConfig = None,
    as_json: Json = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print every row as plain CSV, which needs no flag.")] = False,
) -> None:
    """Show how a file is read, and every assumption made. It needs no site, and stores nothing."""
    from controller.files import read_file
    from controller.service.data.exporting import rows_of, write_plain

    if as_json and as_csv:
        raise BadInput("give --json or --csv, and not both")
    hints = flags.hints_from(context, _default_hints(config))
    contents = read_file(file, hints)
    notes = contents.notes
    for warning in notes.warnings:
        warn(warning)
    if as_json:
        rows = list(rows_of(contents, hints.timezone))
        print_json({"kind": contents.kind, "notes": notes.facts, "warnings": notes.warnings, "rows": rows})
    elif as_csv:
        if isinstance(sys.stdout, TextIOWrapper):  # a file's encoding must not hang on the terminal's
            sys.stdout.reconfigure(encoding="utf-8")
        write_plain(sys.stdout, contents, hints.timezone)
    else:
        _show(file, contents, hints.timezone)


def _default_hints(config: Path | None) -> Hints:
    """The site's, if there is one, so that what `inspect` shows or copies is what `import` would store."""
    from controller.files import Hints

    if config is None and not DEFAULT_CONFIG.is_file():
        return Hints()
    from controller.service.data.input_files import hints_for
    from controller.service.site_file import load_site

    try:
        return hints_for(load_site(config or DEFAULT_CONFIG))
    except BadInput as problem:
        warn(f"{problem}\nGoing on without the site's time zone and price zone.")
        return Hints()


@commands.command("import")
@flags.with_file_flags
def import_(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files of any kind, or one backup.")],
    config: Config = DEFAULT_CONFIG,
    force: Annotated[bool, typer.Option("--replace", help="Let the file's readings replace stored ones.")] = False,
    generator: Generator = False,
    reason: Reason = "",
    as_json: Json = False,
) -> None:
    """Store meter, price, weather and event files, all or none; or take in a backup."""
    from controller.files.flags import flag_of
    from controller.service.data.backups import is_backup, restore
    from controller.service.data.importing import import_files
    from controller.service.data.input_files import hints_for

    site = site_from(config)
    hints = flags.hints_from(context, hints_for(site))
    if not any(map(is_backup, files)):
        meter = GENERATOR_METER if generator else SITE_METER
        results = import_files(site, files, hints, actor(reason), warn, meter=meter, force=force)
    elif len(files) == 1:
        if unused := [*map(flag_of, hints.given), *["--generator"] * generator]:
            raise BadInput(f"{files[0]}: it is a backup, which is taken in as it is; leave out {', '.join(unused)}")
        results = [(str(files[0]), each) for each in restore(site, files[0], actor(reason), force=force)]
    else:
        raise BadInput(f"{next(filter(is_backup, files))}: it is a backup; import it alone, with the daemon stopped")
    for path, outcome in results:
        for warning in outcome.warnings:
            warn(f"{path}: {warning}")
    if as_json:
        print_json({"imported": [{"file": path, **asdict(outcome)} for path, outcome in results]})
        return
    for path, outcome in results:
        say(f"{path}: {outcome}")


@export.command("meter")
def export_meter(
    config: Config = DEFAULT_CONFIG,
    first: Annotated[str | None, typer.Option("--from", metavar="DAY", help="The first day.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DAY", help="The last day.")] = None,
    generator: Generator = False,
    as_json: Json = False,
) -> None:
    """Print the stored readings as CSV: start, end, kwh, quality and any export_kwh. A gap has no row."""
    from controller.service.data.exporting import meter_rows, write_meter
    from controller.store import Store

    site = site_or_folder(config)
    start = ALWAYS.start if first is None else local_day(day_from("--from", first, site.tz), site.tz).start
    end = ALWAYS.end if last is None else local_day(day_from("--to", last, site.tz), site.tz).end
    if end <= start:
        raise BadInput(f"--to {last} is before --from {first}; swap them")
    with Store.open_to_read(site.data_dir) as store:
        readings = store.readings.between(Span(start, end), GENERATOR_METER if generator else SITE_METER)
    if not readings:
        warn(f"no readings are stored{' for those days' if first or last else ''}")
    if as_json:
        print_json({"rows": list(meter_rows(readings, site.tz))})
    else:
        write_meter(sys.stdout, readings, site.tz)


@commands.command()
def backup(
    target: Annotated[Path, typer.Argument(metavar="[FILE]", help="A file, or a folder for a dated one.")] = Path(),
    config: Config = DEFAULT_CONFIG,
    as_json: Json = False,
) -> None:
    """Copy the site's data to one file, also while the daemon runs. `import` takes it back."""
    from controller.service.data.backups import back_up

    site = site_or_folder(config)
    if target.is_dir():
        target /= f"peakward-{now().astimezone(site.tz):%Y%m%dT%H%M%S}.db"
    back_up(site, target)
    if as_json:
        print_json({"file": str(target), "bytes": target.stat().st_size})
    else:
        say(f"Backed up to {target}. Keep a copy of {config}, and of any secret or certificate that it names.")


def _show(file: Path, contents: Contents, tz: tzinfo) -> None:
    from controller.service.data.exporting import rows_of, summary_of

    say(f"{file}: {summary_of(contents, tz)}", "bold")
    for fact in contents.notes.facts:
        say(f"  {fact}")
    rows = list(rows_of(contents, tz))
    if not rows:
        return
    names = [name for name in rows[0] if any(row[name] or isinstance(row[name], float) for row in rows)]
    if contents.kind != "events" and len(rows) > 2 * _ROWS_SHOWN:
        rows[_ROWS_SHOWN:-_ROWS_SHOWN] = [dict.fromkeys(names, "...")]
    say()
    headers = [f">{name}" if isinstance(rows[0][name], float) else name for name in names]
    print_table(headers, ([_cell(row[name]) for name in names] for row in rows))


def _cell(value: object) -> str:
    if isinstance(value, list):  # an event's levels or prices
        figures = [f"{each.get('level', each.get('usd_per_mwh')):g}" for each in value]
        return " ".join(figures[:6]) + (f" ... ({len(figures)})" if figures[6:] else "")
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
