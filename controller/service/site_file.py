"""Loads a site file, with the zones files that it names."""

from pathlib import Path

from controller.model import BadInput
from controller.settings.load import parse_site
from controller.settings.site import Site
from controller.settings.tomlfile import read_toml
from controller.settings.zones import Zones, ZoneTable


def load_site(path: Path) -> Site:
    try:
        raw = read_toml(path)
    except ValueError as error:
        hint = "" if path.exists() else "; `peakward init` writes one"
        raise BadInput(f"{error}{hint}") from None
    return parse_site(raw, path.absolute().parent, str(path), read_zones)


def read_zones(zones: Zones) -> ZoneTable:
    from controller.files import zones as zones_file  # a site with no zones does not pay for the readers

    return zones_file.read_zones(zones)
