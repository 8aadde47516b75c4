"""What goes wrong. Each fault lasts a moment, and has passed when its function returns."""

import asyncio
import signal

from tests.support.process import command

_HOUR_S = 3600


async def _a_moment(draw):
    await asyncio.sleep(draw.uniform(0.1, 1.2))


async def kill(building, draw):
    await building.daemon.end(signal.SIGKILL)
    await _a_moment(draw)
    await building.start_daemon()


async def kill_and_restore(building, draw):
    """As the unit does when it gives up. `restore` may fail, if a second fault keeps it from the device."""
    await building.daemon.end(signal.SIGKILL)
    await command("restore", "-c", building.daemon.config)
    await building.start_daemon()


async def dropped_link(building, draw):
    await building.emcs.stop()
    await _a_moment(draw)
    await building.emcs.start()


async def hanging_link(building, draw):
    building.emcs.hanging = True
    await _a_moment(draw)
    building.emcs.hanging = False


async def device_reboot(building, draw):
    await building.emcs.stop()
    building.emcs.power_up["pulses"] = building.count
    await building.emcs.reboot()


async def reboot_with_counter_reset(building, draw):
    await building.emcs.stop()
    building.emcs.power_up["pulses"], building.at_risk = 0, building.pulses - building.safe_pulses
    await building.emcs.reboot()


async def server_outage(building, draw):
    await building.dras.stop()
    await _a_moment(draw)
    await building.dras.start()


async def clock_forward(building, draw):
    building.clock.jump(draw.choice([5, 90, _HOUR_S, 20 * _HOUR_S]))


async def clock_back(building, draw):
    """To 1970 or by less, until NTP puts it right."""
    seconds = draw.choice([5, _HOUR_S, 24 * _HOUR_S, building.clock.now().timestamp() - 60])
    building.clock.jump(-seconds)
    building.behind_s = seconds
    await _a_moment(draw)
    building.clock.jump(seconds)
    building.behind_s = 0


async def full_disk(building, draw):
    building.fill_disk(True)
    await _a_moment(draw)
    await _a_moment(draw)
    building.fill_disk(False)


# Two faults that come together are drawn from different families.
FAMILIES = (
    (kill, kill, kill_and_restore),
    (dropped_link, hanging_link, device_reboot, reboot_with_counter_reset),
    (server_outage,),
    (clock_forward, clock_back),
    (full_disk,),
)
