"""Backups: a copy of the database, and its way into the data folder of a replacement gateway.

A restore adds history and removes none. It leaves behind whatever described the old gateway at that moment: the
pulse count, its registrations, unsent reports and the state of control. The journal is in no backup, because the
values from before a shed that is long over must never be written to a building.
"""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from controller.model import BadInput, Failure
from controller.model.errors import os_errors_as
from controller.model.series import GENERATOR_METER, SITE_METER
from controller.model.spans import ALWAYS
from controller.service.audit import Actor
from controller.service.daemon_socket import sole_control
from controller.service.data.history import History
from controller.service.data.importing import store_readings
from controller.service.data.kind_corrections import restore_corrections
from controller.service.data.transfer import ImportResult, Transfer
from controller.settings.site import Site
from controller.store import DATABASE_NAME, Damaged, StorageError, Store
from controller.store.database import REMEDY, Database
from controller.store.durable import sync_folder

_SQLITE = b"SQLite format 3\x00"
# The tables of history: the name that people know, and the columns that tell one row from another.
_HISTORY = {
    "prices": ("prices", ("market", "start", "source", "event_id")),
    "temperatures": ("temperatures", ("start",)),
    "system_load": ("hours of system load", ("grid", "start", "source")),
    "events": ("events", ("source", "id")),
    "modes": ("modes", ("start",)),
    "overrides": ("overrides", ("start", "mode", "who")),
    "opt_outs": ("opt-outs", ("start", "event_id", "who", "sources")),
    "audit": ("audit entries", ("at", "who", "action", "detail")),
}


def back_up(site: Site, target: Path) -> None:
    """Safe while the daemon runs. The target appears whole or not at all."""
    source = site.data_dir / DATABASE_NAME
    if not source.exists():
        raise BadInput(f"there is nothing to back up: {source} does not exist yet; check data_dir in the site file")
    if target.exists():
        raise BadInput(f"{target}: it exists already; choose another name, or give a folder for a dated one")
    if not target.parent.is_dir():
        raise BadInput(f"{target}: the folder {target.parent} does not exist; make it, or choose another")
    with os_errors_as(Failure, f"cannot write {target}"):
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".peakward-") as folder:
            draft = Path(folder, target.name)
            draft.touch(0o600)  # it tells when the building is empty
            with Store(Database(source)) as store, Store(Database(draft)) as copy:
                store.db.copy_to(copy.db)
                copy.db.query("PRAGMA journal_mode = DELETE")  # one file, which can be read from a read-only disk
                _verify(copy.db, source)
            draft.replace(target)
        sync_folder(target.parent)


def is_backup(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():  # a look into a pipe would take its first bytes away
            with path.open("rb") as file:
                return file.read(len(_SQLITE)) == _SQLITE
    return False


def restore(site: Site, path: Path, actor: Actor, *, force: bool) -> list[ImportResult]:
    with _opened(path) as backup, sole_control(site.data_dir):
        kept_at = _set_aside_if_damaged(site.data_dir, actor.at)
        with (
            Store.open(site.data_dir) as store,
            Transfer(History(site, store), actor, f"the backup {path.name}") as transfer,
        ):
            restore_corrections(store, backup)  # before the events, so that none is settled without its correction
            _restore_readings(transfer, backup, force)
            for table in _HISTORY:
                _restore_table(transfer, backup.db, table)
            _restore_settings(transfer, backup)
    outcomes = transfer.outcomes
    if kept_at:
        outcomes[0].warnings.append(f"the site's own database was damaged, and is kept as {kept_at}")
    return outcomes


def _verify(copy: Database, source: Path) -> None:
    try:
        copy.verify()
    except Damaged:
        raise Damaged(
            f"{source} is damaged, so no backup was made; stop the daemon and import an earlier one"
        ) from None


@contextmanager
def _opened(path: Path) -> Iterator[Store]:
    """A private copy, so that bringing an old backup up to date does not change it."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "backup")
        with os_errors_as(Failure, f"cannot copy {path} to {folder}"):
            shutil.copyfile(path, copy)
            with suppress(FileNotFoundError):  # the database itself, from the old gateway's disk
                shutil.copyfile(f"{path}-wal", f"{copy}-wal")
        with ExitStack() as stack:
            try:
                backup = stack.enter_context(Store(Database(copy)))
                backup.db.verify()
            except Damaged as problem:
                raise BadInput(
                    str(problem).replace(str(copy), str(path)).replace(REMEDY, "use another backup")
                ) from None
            except StorageError as problem:
                raise BadInput(str(problem).replace(str(copy), str(path))) from None
            yield backup


def _set_aside_if_damaged(data_dir: Path, now: datetime) -> Path | None:
    path = data_dir / DATABASE_NAME
    try:
        with Store.open(data_dir) as store:
            store.db.verify()
    except Damaged:
        kept_at = path.with_name(f"{DATABASE_NAME}.damaged-{now:%Y%m%dT%H%M%S}")
        with os_errors_as(Failure, f"cannot move the damaged {path} out of the way"):
            for suffix in ("-wal", "-shm", ""):
                with suppress(FileNotFoundError):
                    Path(f"{path}{suffix}").rename(f"{kept_at}{suffix}")
        return kept_at
    return None


def _restore_readings(transfer: Transfer, backup: Store, force: bool) -> None:
    for meter in (SITE_METER, GENERATOR_METER):
        if readings := backup.readings.between(ALWAYS, meter):
            outcome = transfer.begin("readings" if meter == SITE_METER else f"{meter} readings")
            counted = backup.readings.starts_from("pulses", meter)
            store_readings(transfer, readings, meter, outcome, force=force, from_pulses=counted)


def _restore_settings(transfer: Transfer, backup: Store) -> None:
    if changed := backup.settings.all():
        outcome, own = transfer.begin("settings"), transfer.history.store.settings
        transfer.in_turns(changed, lambda part: outcome.count(len(part), added=own.add_missing(part)))


def _restore_table(transfer: Transfer, backup: Database, table: str) -> None:
    """Where both have a row, the site's own is the later word."""
    db = transfer.history.store.db
    name, key = _HISTORY[table]
    numbered = table in ("overrides", "opt_outs", "audit")  # each gateway counts its own rows from 1
    columns = [column for (column,) in db.query("SELECT name FROM pragma_table_info(?)", table)][numbered:]
    known = set(db.query(f"SELECT {', '.join(key)} FROM {table}"))
    rows = backup.query(f"SELECT {', '.join((*key, *columns))} FROM {table} ORDER BY {'id' if numbered else 'start'}")
    new = [row[len(key) :] for row in rows if row[: len(key)] not in known]
    if table == "modes":  # one mode at a time
        clash = "SELECT 1 FROM (SELECT end FROM modes WHERE start < ? ORDER BY start DESC LIMIT 1) WHERE end > ?"
        new = [row for row in new if not db.query(clash, row[1], row[0])]
    outcome = transfer.begin(name)
    outcome.unchanged = len(rows) - len(new)

    def insert(part: Sequence[Sequence[object]]) -> None:
        into = f"{table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
        outcome.count(len(part), added=db.execute_many(f"INSERT OR IGNORE INTO {into}", part))
        if table == "audit":
            transfer.history.store.people.sort_audit()

    transfer.in_turns(new, insert)
