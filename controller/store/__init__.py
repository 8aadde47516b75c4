"""Everything that the site keeps, in one SQLite file in its data folder."""

from contextlib import suppress
from pathlib import Path
from typing import Self

from controller.model.errors import os_errors_as
from controller.store.accounts import Accounts
from controller.store.database import Busy, Damaged, Database, StorageError
from controller.store.events import Events
from controller.store.modes import Modes
from controller.store.overrides import Decisions
from controller.store.prices import Prices
from controller.store.pulses import Pulses
from controller.store.readings import Readings
from controller.store.settings import ChangedSettings
from controller.store.state import StateDocuments
from controller.store.system_load import SystemLoads
from controller.store.temperatures import Temperatures

__all__ = ["DATABASE_NAME", "Busy", "Damaged", "StorageError", "Store", "database_in"]

DATABASE_NAME = "peakward.db"


def database_in(data_dir: Path) -> Path:
    """The database's path. The folder and the file are made if need be."""
    with os_errors_as(StorageError, f"cannot make the data folder {data_dir}"):
        data_dir.mkdir(parents=True, exist_ok=True)
    path = data_dir / DATABASE_NAME
    with suppress(OSError):  # left to SQLite, the file would shut out managers in the folder's group
        path.touch(0o660, exist_ok=False)
    return path


class Store:
    """Belongs to the thread that opened it; work off the loop opens its own."""

    def __init__(self, db: Database) -> None:
        self.db = db
        self.transaction = db.transaction
        self.readings = Readings(db)
        self.pulses = Pulses(db)
        self.prices = Prices(db)
        self.temperatures = Temperatures(db)
        self.system_load = SystemLoads(db)
        self.events = Events(db)
        self.modes = Modes(db)
        self.people = Decisions(db)
        self.accounts = Accounts(db)
        self.settings = ChangedSettings(db)
        self.state = StateDocuments(db)

    @classmethod
    def open(cls, data_dir: Path, *, wait_s: float | None = None) -> Self:
        return cls(Database(database_in(data_dir), wait_s=wait_s))

    @classmethod
    def open_to_read(cls, data_dir: Path) -> Self:
        """A site with no data yet reads as empty, and no folder is made for it."""
        path = data_dir / DATABASE_NAME
        return cls(Database(path)) if path.exists() else cls.in_memory()

    @classmethod
    def in_memory(cls) -> Self:
        return cls(Database(None))

    def close(self) -> None:
        self.db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
