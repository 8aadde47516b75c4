"""One round, which depends on nothing but its protocol and its seed."""

import asyncio
import logging
import random
import tempfile
import traceback
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.twin.loop import SteppedLoop, later, now_s
from tests.twin.oracle import Broken
from tests.twin.setup import Setup
from tests.twin.site import Site
from tests.twin.story import story
from tests.twin.switches import switched_off

_STEP_S = 1
_PATIENCE_S = 400  # after the story's end. Then the points are judged, at rest or not
_IN_MEMORY = "/dev/shm" if Path("/dev/shm").is_dir() else None


@dataclass(frozen=True)
class Outcome:
    protocol: str
    seed: int
    tally: Counter  # by kind ("played", "checked", "excused" or "allowed") and name
    broken: Broken | None
    trace: list[str]

    def __str__(self):
        verdict = f"FAILED {self.broken}" if self.broken else "every promise kept"
        return "\n".join([*self.trace, f"{self.protocol} round {self.seed}: {verdict}"])


class Trace(logging.Handler):
    """The round's story as it went, with the daemon's log."""

    def __init__(self):
        super().__init__()
        self.lines, self._shown = [], {}
        self.troubles = 0

    def say(self, text):
        self.troubles += text.startswith("*") or text.endswith("lost")
        self.lines.append(f"{now_s():7.2f}  {text}")

    def read(self, name, shown):
        if name != "meter" and self._shown.get(name) != (text := f"{shown.slots} {shown.flag or ''}"):
            self._shown[name] = text
            self.say(f"read {name}: {text}")

    def emit(self, record):
        self.lines.append(f"{now_s():7.2f}      log: {record.getMessage()}")

    @contextmanager
    def listening(self):
        root = logging.getLogger()
        before = root.handlers, root.level
        root.handlers = [self]
        root.setLevel(logging.INFO)
        try:
            yield
        finally:
            root.handlers = before[0]
            root.setLevel(before[1])


def play(protocol, seed, without=None):
    """`without` names a rule to switch off."""
    draw = random.Random(f"{protocol} {seed}")
    setup, tally, trace, broken = Setup.drawn(protocol, draw), Counter(), Trace(), None
    trace.lines += str(setup).splitlines()
    with (
        tempfile.TemporaryDirectory(prefix="peakward-twin-", dir=_IN_MEMORY) as folder,
        asyncio.Runner(loop_factory=SteppedLoop) as runner,
        trace.listening(),
        switched_off(without),
    ):
        try:
            runner.run(_play(Site(setup, tally, trace), story(setup, draw), Path(folder)))
        except Broken as error:
            broken = error
        except Exception as error:
            broken = Broken("keeps running", "".join(traceback.format_exception(error)))
    return Outcome(protocol, seed, tally, broken, trace.lines)


async def _play(site, happenings, folder):
    def on_error(loop, context):
        site.fail(context.get("exception") or RuntimeError(context["message"]))

    asyncio.get_running_loop().set_exception_handler(on_error)
    await site.open(folder)
    try:
        for each in happenings:
            later(each.at_s, site.happen, each)
        end_s = happenings[-1].at_s + _STEP_S
        while now_s() < end_s or (not site.at_rest and now_s() < end_s + _PATIENCE_S):
            await asyncio.sleep(_STEP_S)
            site.step()
        await site.finish()
    finally:
        await site.close()
