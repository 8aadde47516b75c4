"""How long a shed is said to have lasted, when the daemon did not see its end."""

import pytest

from controller.model import Mode
from controller.model.spans import ALWAYS
from controller.service.audit import Actor
from controller.service.operations.overrides import record_restore
from controller.store import Store
from tests.support.rig import running


def critical_hours(rig):
    with Store.open(rig.site.data_dir) as store:
        return sum(each.hours for each in store.modes.between(ALWAYS) if each.mode is Mode.CRITICAL)


@pytest.mark.parametrize("restored", [False, True])
async def test_a_stop_ends_it_though_a_device_is_dead(tmp_path, restored):
    async with running(tmp_path) as rig:
        await rig.call()
        await rig.run("30m", step="30m")
        await rig.emcs.stop()
        await rig.stop()
        await rig.run("1d", step="1d")
        await rig.emcs.start()
        if restored:
            record_restore(rig.site, Actor("ana", rig.now), released=False)
        await rig.start()
        assert critical_hours(rig) == 0.5


async def test_a_crash_after_an_earlier_stop_counts_until_the_first_restore(tmp_path):
    async with running(tmp_path) as rig:
        await rig.stop()
        await rig.start()
        await rig.call()
        await rig.crash()
        for _ in range(2):
            await rig.run("5h", step="5h")
            record_restore(rig.site, Actor("ana", rig.now), released=False)
        await rig.start()
        assert critical_hours(rig) == 5
