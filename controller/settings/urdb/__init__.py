"""Rates from OpenEI's Utility Rate Database (URDB), put into a tariff's own keys."""

from pathlib import Path
from typing import Any

from controller.settings.urdb.records import Record, parse_json, record_of, records_in
from controller.settings.urdb.translation import tariff_keys

__all__ = ["Record", "read_rate", "record_of", "records_in", "tariff_keys"]


def read_rate(path: Path) -> dict[str, Any] | None:
    """A tariff's keys from a file of one rate; None if it is not meant as JSON. Raises ValueError, naming the file."""
    try:
        if (document := parse_json(path)) is None:
            return None
        records = records_in(document)
        if not records:
            raise ValueError("it holds no rate, which is URDB's answer to an unknown label; download it again")
        if len(records) > 1:
            raise ValueError(f"it holds {len(records):,} rates; pick one with `peakward tariff search`")
        return tariff_keys(records[0])
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    except RecursionError:
        raise ValueError(f"{path}: it is nested too deeply to be a URDB rate") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
