"""Loads a site file, with the zones files that it names, and lays a manager's settings over it."""

from contextlib import suppress
from pathlib import Path

from controller.model import BadInput
from controller.settings.load import parse_site
from controller.settings.overlay import overlaid
from controller.settings.site import Site
from controller.settings.tomlfile import read_toml
from controller.settings.zones import Zones, ZoneTable
from controller.store import DATABASE_NAME, StorageError, Store
from controller.store.database import Database


def load_site(path: Path) -> Site:
    try:
        raw = read_toml(path)
    except ValueError as error:
        hint = "" if path.exists() else "; `peakward init` writes one"
        raise BadInput(f"{error}{hint}") from None
    return parse_site(raw, path.absolute().parent, str(path), read_zones)


def in_force(site: Site) -> Site:
    """With the settings that its database holds. One that cannot be read is for whatever needs its data to report."""
    path = site.data_dir / DATABASE_NAME
    with suppress(StorageError, OSError):
        if path.is_file():
            with Store(Database(path, migrate=False)) as store:  # an older daemon may be running on it
                return overlaid(site, store.settings.all())
    return site


def read_zones(zones: Zones, guarded: bool) -> ZoneTable:
    from controller.files import zones as zones_file  # a site with no zones does not pay for the readers

    return zones_file.read_zones(zones, guarded)
