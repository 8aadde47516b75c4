import pytest

from tests.faults import faults
from tests.faults.building import standing
from tests.faults.rounds import Broken, Referee, Round

SLICES = {
    "modbus": [
        (faults.kill, faults.server_outage),
        (faults.full_disk, faults.hanging_link),
        (faults.reboot_with_counter_reset, faults.clock_back),
    ],
    "bacnet": [(faults.kill_and_restore, faults.dropped_link), (faults.device_reboot, faults.clock_forward)],
}


@pytest.mark.parametrize("protocol", SLICES)
async def test_every_promise_is_kept_through_a_slice_of_the_campaign(tmp_path, protocol):
    async with standing(tmp_path, protocol) as building:
        referee = Referee(building)
        await referee.begin()
        for number, together in enumerate(SLICES[protocol]):
            await referee.play(Round(f"slice-{number}", together))
        assert building.pulses > 0


async def test_the_campaign_fails_with_the_journal_switched_off(tmp_path):
    async with standing(tmp_path, "modbus", journal=False) as building:
        referee = Referee(building)
        await referee.begin()
        referee.patience_s = 8
        with pytest.raises(Broken, match="not kept: the points end at"):
            await referee.play(Round("no-journal", (faults.kill,), in_the_shed=True))
        assert building.points["cooling"] >= 76  # the shed value was taken for normal
