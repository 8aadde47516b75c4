"""A meter's import and export channels, joined into readings of net load."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import tzinfo
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

from controller.files.base import Notes, counted
from controller.files.series import SeriesRow, in_order, moment
from controller.model import Quality, Reading

ROUNDING_KWH = 0.0051  # a portal's CSV rounds to two decimals what its XML gives to three


class Channels(NamedTuple):
    imports: list[SeriesRow]  # or the net load, with its sign, where that is all there is
    exports: list[SeriesRow]


def without_copies(rows: Sequence[SeriesRow], notes: Notes) -> Sequence[SeriesRow]:
    """Leaves out a row whose energy others give again: in shorter intervals, or to more decimals in another file."""
    if len({(row.end - row.start, row.file) for row in rows}) < 2:
        return rows
    kept: list[SeriesRow] = []
    # Of rows that end together the shortest comes first, so each row follows all of its parts.
    for row in sorted(rows, key=lambda row: (row.end, -row.start, row.value == round(row.value, 2))):
        if not kept or kept[-1].end <= row.start:
            kept.append(row)
        elif not _is_copy(row, kept[bisect_right(kept, row.start, key=attrgetter("end")) :]):
            return [*kept, row]  # for `in_order` to refuse
    if len(kept) < len(rows):
        notes.warn(f"dropped {counted(len(rows) - len(kept), 'duplicate row')}, whose energy other rows give as well")
    return kept


def _is_copy(row: SeriesRow, parts: Sequence[SeriesRow]) -> bool:
    if parts[0].start != row.start or sum(each.end - each.start for each in parts) != row.end - row.start:
        return False
    rounded = len(parts) > 1 or parts[0].file != row.file
    return abs(sum(each.value for each in parts) - row.value) <= (ROUNDING_KWH * len(parts) if rounded else 1e-9)


def to_readings(imports: Sequence[SeriesRow], exports: Sequence[SeriesRow], tz: tzinfo, notes: Notes) -> list[Reading]:
    """`imports` are in order."""
    if below := [row.line for row in imports if row.value < 0]:
        notes.warn(f"{counted(len(below), 'reading')} below zero, from row {below[0]}, kept as energy sent out")
    if estimated := [row.quality for row in imports].count(Quality.ESTIMATED):
        notes.tell(f"it marks {counted(estimated, 'reading')} as estimated")
    if any(row.end - row.start > 3600 for row in imports):
        notes.warn("it has intervals of more than an hour, too long for baselines or demand; they count as estimated")
        imports = [row._replace(quality=Quality.ESTIMATED) if row.end - row.start > 3600 else row for row in imports]
    at = lru_cache(maxsize=1)(moment)  # one object for an end and the next start, which halves time and memory
    beside = _exports_beside(imports, in_order(without_copies(exports, notes), tz, notes), notes) if exports else {}
    return [
        Reading(at(row.start), at(row.end), row.value, row.quality)
        if (sent := beside.get(row.start)) is None
        else Reading(
            at(row.start),
            at(row.end),
            round(row.value - sent[0], 9),
            sent[1] if row.quality is Quality.MEASURED else row.quality,
            sent[0],
        )
        for row in imports
    ]


def _exports_beside(
    imports: Sequence[SeriesRow], exports: Sequence[SeriesRow], notes: Notes
) -> dict[int, tuple[float, Quality]]:
    """By the start of each imported interval that has one. Some files write exports below zero, and some above."""
    starts, ends = [each.start for each in exports], [each.end for each in exports]
    alike = {each[:2]: each for each in exports}
    found = {}
    for row in imports:
        if twin := alike.get(row[:2]):
            found[row.start] = abs(twin.value), twin.quality
        elif sent := _within(row, exports[bisect_right(ends, row.start) : bisect_left(starts, row.end)]):
            found[row.start] = sent
    if any(row.value < 0 < found[row.start][0] for row in imports if row.start in found):
        notes.warn("its exports are left out, because the readings are below zero with them, and so are net already")
        return {}
    notes.tell("it has an export channel; baselines and bills use the import less the export")
    if lacking := len(imports) - len(found):
        notes.warn(f"no export is given beside {counted(lacking, 'reading')}, so none is taken off there")
    if exports[0].start < imports[0].start or exports[-1].end > imports[-1].end:
        notes.warn("the exports from before its first import reading or after its last are left out")
    return found


def _within(row: SeriesRow, exports: Sequence[SeriesRow]) -> tuple[float, Quality] | None:
    """A longer interval of export is shared out evenly, which makes an estimate."""
    shared_s = [min(each.end, row.end) - max(each.start, row.start) for each in exports]
    if sum(shared_s) < row.end - row.start:
        return None
    kwh = sum(abs(each.value) * part / (each.end - each.start) for each, part in zip(exports, shared_s, strict=True))
    whole = exports[0].start == row.start and exports[-1].end == row.end
    exact = (whole or not kwh) and all(each.quality is Quality.MEASURED for each in exports)
    return round(kwh, 9), Quality.MEASURED if exact else Quality.ESTIMATED
