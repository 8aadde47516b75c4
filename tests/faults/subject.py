"""`peakward run`, on a clock that the campaign can set."""

import asyncio
import json
import sys
import time
from datetime import UTC, datetime
from pathlib import Path


class SharedClock:
    """The system's, moved by two offsets in a file."""

    def __init__(self, path):
        self._path = path

    @property
    def offsets_s(self):
        return json.loads(self._path.read_text())

    def now(self):
        return datetime.fromtimestamp(time.time() + self.offsets_s["wall"], UTC)

    def monotonic(self):
        return time.monotonic() + self.offsets_s["monotonic"]

    def set(self, wall, monotonic):
        self._path.with_suffix(".new").write_text(json.dumps({"wall": wall, "monotonic": monotonic}))
        self._path.with_suffix(".new").replace(self._path)

    def jump(self, seconds):
        self.set(self.offsets_s["wall"] + seconds, self.offsets_s["monotonic"])

    def skip(self, seconds):
        """That much time passes."""
        self.set(self.offsets_s["wall"] + seconds, self.offsets_s["monotonic"] + seconds)


if __name__ == "__main__":
    from controller.daemon.logs import log_to_stderr
    from controller.daemon.process import Process
    from controller.store import journal

    config = Path(sys.argv[1])
    if "--no-journal" in sys.argv:
        journal.write_journal = lambda *_: None
    log_to_stderr()
    asyncio.run(Process(config, SharedClock(config.with_name("clock.json"))).run())
