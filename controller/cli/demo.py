"""`peakward demo`: plays the simulated day, and narrates it in the terminal."""

import asyncio
import logging
import signal
import tempfile
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from rich.live import Live
from rich.text import Text

from controller.cli.demo_text import print_summary
from controller.cli.output import MODE_STYLES, console, print_json
from controller.daemon.runtime.alert_board import Alert, Change
from controller.model import MINUTE
from controller.service.operations.status import Status
from controller.simulation.demo.runner import DemoRunner, running_demo
from controller.simulation.demo.scenario import (
    HIGH_USD_PER_H,
    HOT_DAY,
    LIMIT_KW,
    MODERATE_USD_PER_H,
    STAYS_FROM,
    TZ,
    WHOLE_DAY,
)
from controller.simulation.demo.summary import summary_of
from controller.simulation.dras import OpenAdrVersion
from controller.views.words import figure

_BARS = "▁▂▃▄▅▆▇█"
_TRAIL_MINUTES = 20
_WINDING_STEP = 10 * MINUTE


async def play(seconds: float, protocol: OpenAdrVersion, stay: bool, as_json: bool) -> None:
    logging.disable(logging.WARNING)  # the story is told below; only errors get through
    playing = asyncio.create_task(_play(seconds, protocol, stay, as_json))
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, playing.cancel)  # so that it clears up
    with suppress(asyncio.CancelledError):
        await playing


async def _play(seconds: float, protocol: OpenAdrVersion, stay: bool, as_json: bool) -> None:
    with tempfile.TemporaryDirectory(prefix="peakward-demo-") as folder:
        async with running_demo(Path(folder), protocol) as demo:
            narrator = _Narrator(demo, quiet=as_json)
            narrator.introduce(protocol)
            await narrator.day(seconds)
            summary = summary_of(demo)
            print_json(summary) if as_json else print_summary(summary)
            if stay:
                await narrator.stay()


class _Narrator:
    def __init__(self, demo: DemoRunner, *, quiet: bool) -> None:
        self._demo = demo
        self._console = console(stderr=quiet)
        self._trail = Text()
        self._last: tuple[str, str | None, str] | None = None
        demo.daemon.board.listeners.append(self._news)

    def tell(self, text: str | Text) -> None:
        self._console.print(text, soft_wrap=True)

    def introduce(self, protocol: str) -> None:
        demo = self._demo
        self.tell(Text(f"Peakward demo: {HOT_DAY:%A}, July {HOT_DAY.day}, a hot day in New York", "bold"))
        self.tell("The building is simulated and the prices are made up. The daemon and the protocols are real.\n")
        self.tell(f"  Utility    OpenADR {protocol} at {demo.dras.url}")
        self.tell(f"  Building   Modbus TCP at 127.0.0.1:{demo.building.emcs.port}, demand limit {LIMIT_KW:,} kW")
        self.tell(f"  Prices     {len(demo.daemon.planner.prices)} hours of day-ahead prices have arrived")
        self.tell("  Modes      MODERATE raises the cooling setpoint; HIGH and CRITICAL also dim the lights")
        rule = f"MODERATE from ${MODERATE_USD_PER_H}/h, HIGH from ${HIGH_USD_PER_H}/h"
        self.tell(f"  Cost       The hour's price times its usual load. {rule}")
        self.tell(f"  Dashboard  {demo.dashboard_url}  name: {demo.login[0]}  one-time password: {demo.login[1]}\n")

    async def day(self, seconds: float) -> None:
        minutes = WHOLE_DAY.length // MINUTE
        began = time.monotonic()
        with Live(console=self._console, auto_refresh=False) as live:
            for minute in range(1, minutes + 1):
                await self._demo.step(MINUTE)
                status = self._demo.daemon.status()
                self._follow(status)
                if minute % _TRAIL_MINUTES == 0:
                    self._lengthen_trail(status)
                if self._console.is_terminal or minute == minutes:
                    live.update(self._gauge(status), refresh=minute % 2 == 0)
                await asyncio.sleep(max(began + seconds * minute / minutes - time.monotonic(), 0))
        self._demo.daemon.mode_log.save()

    async def stay(self) -> None:
        """The day ends at midnight, when the pages have nothing to show."""
        demo = self._demo
        self.tell("\nWinding on to the next event, two days later.\n")
        while demo.clock.now() < STAYS_FROM:
            await demo.step(_WINDING_STEP)
            self._follow(demo.daemon.status())
        self.tell(
            f"\nThe dashboard stays up at {demo.dashboard_url}, now in real time. Try opting out. Ctrl-C ends it.\n"
        )
        while True:
            await asyncio.sleep(1)
            await demo.step(timedelta(seconds=1))
            self._follow(demo.daemon.status())

    def _follow(self, status: Status) -> None:
        if password := self._demo.next_password():
            self._line(Text(f"{'login':<9}", "dim"), f"that password is used up; the next is {password}")
        mode = status.mode.name
        state = mode, status.program, status.cause
        if state != self._last:
            self._last = state
            self._line(Text(f"{mode:<9}", MODE_STYLES[mode]), status.reason)

    def _lengthen_trail(self, status: Status) -> None:
        height = min(int((status.meter.kw or 0) / LIMIT_KW * len(_BARS)), len(_BARS) - 1)
        bar = _BARS[height] if self._console.encoding.startswith("utf") else "#"
        self._trail.append(bar, MODE_STYLES[status.mode.name])

    def _news(self, change: Change, alert: Alert) -> None:
        if change is not Change.CLEARED and alert.kind != "statement":
            self._line(Text(f"{'news' if change is Change.NOTICE else 'alert':<9}", "dim"), alert.message)

    def _line(self, label: Text, text: str) -> None:
        self.tell(Text.assemble(f"{self._demo.clock.now().astimezone(TZ):%H:%M}  ", label, text))

    def _gauge(self, status: Status) -> Text:
        emcs = self._demo.building.emcs
        return Text.assemble(
            "\nLoad   ",
            self._trail,
            f"\n{self._demo.clock.now().astimezone(TZ):%H:%M}  ",
            (f"{status.mode:<9}", MODE_STYLES[status.mode.name]),
            f"{figure(status.meter.kw):>5} kW  ${figure(status.usd_per_mwh)}/MWh  "
            f"cooling {emcs.get('cooling_setpoint'):.1f} F  lights {emcs.get('lighting_level'):.0f}%",
        )
