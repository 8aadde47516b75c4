"""The working figures behind readings from pulses: each counter's tallies, and raw samples for fault-finding."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime

from controller.metering.interval_energy import Gap, IntervalEnergy
from controller.store.database import ROWS_A_TURN, Queries, moment


class Pulses(Queries):
    def add(self, counter: str, tallies: Mapping[datetime, IntervalEnergy]) -> None:
        self._db.execute_many(
            """INSERT INTO tallies VALUES (?1, ?2, ?3, ?4, ?5, 0) ON CONFLICT DO UPDATE
               SET kwh = kwh + ?3, seconds = seconds + ?4, doubt = max(doubt, ?5), published = 0""",
            ((at.timestamp(), counter, t.kwh, t.seconds, int(t.doubt)) for at, t in tallies.items()),
        )

    def take_changed(self, last_start: datetime) -> dict[datetime, dict[str, IntervalEnergy]]:
        """All counters' tallies for each interval, up to `last_start`, that has changed since it was taken."""
        changed = "start IN (SELECT start FROM tallies WHERE NOT published AND start <= ?)"
        found: dict[datetime, dict[str, IntervalEnergy]] = defaultdict(dict)
        for start, counter, kwh, seconds, doubt, _ in self._db.query(
            f"SELECT * FROM tallies WHERE {changed} ORDER BY start", last_start.timestamp()
        ):
            found[moment(start)][counter] = IntervalEnergy(kwh, seconds, Gap(doubt))
        self._db.execute_many("UPDATE tallies SET published = 1 WHERE start = ?", ([at.timestamp()] for at in found))
        return found

    def add_samples(self, samples: Iterable[tuple[datetime, str, float, str]]) -> None:
        """Each is a time, a counter, its count, and the fault that it showed, if any."""
        self._db.execute_many(
            "INSERT OR REPLACE INTO samples VALUES (?, ?, ?, ?)",
            ((at.timestamp(), *rest) for at, *rest in samples),
        )

    def prune(self, before: datetime) -> None:
        for table, key, old in (("samples", "at", "at < ?"), ("tallies", "start", "start < ? AND published")):
            some = f"SELECT {key}, counter FROM {table} WHERE {old} LIMIT {ROWS_A_TURN}"
            while self._db.query(some, before.timestamp()):
                with self._db.turn():
                    self._db.execute(f"DELETE FROM {table} WHERE ({key}, counter) IN ({some})", before.timestamp())
