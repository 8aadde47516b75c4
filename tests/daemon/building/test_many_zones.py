"""Zones under the real daemon: one at a time, and by the dozen."""

import asyncio

import pytest

from controller.cli.status_text import print_status
from controller.daemon.runtime.journal import Journal
from controller.model import HOUR, Mode
from controller.model.spans import ALWAYS
from controller.service.operations import overrides
from controller.settings.devices import Channel
from controller.store import StorageError
from tests.support import NEW_YORK, ny, write_site
from tests.support.emcs import Emcs
from tests.support.rig import DEVICE, Rig

ZONES = """
[zones.vav]
file = "zones.csv"
device = "emcs"
setpoint = { preset = "%s", scale = 0.1 }
temperature = { scale = 0.1 }
"""


class Floor(Rig):
    async def open(self, count, setpoint, head="", preset="cooling-setpoint", own_devices=False):
        self.count = count
        channels = {
            f"{kind}{n}": Channel(address=at + n, scale=0.1)
            for kind, at in (("sp", 0), ("t", 100))
            for n in range(count)
        }
        self.emcs = Emcs(channels | {"pulses": Channel(address=900)}, dict.fromkeys(channels, setpoint))
        self.toml = head + DEVICE + ZONES % preset
        if own_devices:
            self.toml += "".join(DEVICE.replace("emcs", f"d{n}") + f"unit = {n + 2}\n" for n in range(count))
        self.write(range(count), own_devices)
        await self.emcs.start()
        await self.start()

    def write(self, numbers, own_devices=False):
        rows = "".join(f"Z{n},{n},{100 + n},{f'd{n}' * own_devices}\n" for n in numbers)
        (self.folder / "zones.csv").write_text(f"name,setpoint,temperature,device\n{rows}")

    async def shed(self):
        await self.act(lambda history, actor: overrides.override(history, Mode.CRITICAL, HOUR, actor))

    @property
    def setpoints(self):
        return [round(self.emcs.get(f"sp{n}"), 1) for n in range(self.count)]


@pytest.fixture
async def floor(tmp_path):
    rig = Floor(tmp_path, "", ny("2026-07-21 12:00"))
    yield rig
    await rig.stop(release=False)
    await rig.emcs.stop()


@pytest.mark.parametrize(
    ("preset", "usual", "shed", "too_far"), [("cooling-setpoint", 23, 25, 28.5), ("heating-setpoint", 21, 19, 15)]
)
async def test_a_zone_out_of_range_is_released_alone_in_celsius(floor, preset, usual, shed, too_far):
    await floor.open(3, usual, 'temperature_units = "C"\n', preset)
    await floor.shed()
    floor.emcs.set("t1", too_far)
    await floor.run("10s")
    assert floor.setpoints == [shed, usual, shed]
    assert floor.alerts("comfort") == [f"comfort guard vav.Z1 has released its points: the zone is at {too_far:.1f} °C"]


async def test_a_fahrenheit_preset_leaves_a_celsius_point_alone(floor):
    await floor.open(1, 23)
    await floor.shed()
    assert floor.emcs.writes == []
    assert "outside its min and max" in floor.alerts("bounds")[0]


async def test_a_reload_restores_a_zone_that_has_left_the_file_and_sheds_one_that_has_joined(floor):
    await floor.open(3, 72)
    for numbers, expected in (((0, 1), [76, 76, 72]), ((0, 2), [76, 72, 76])):
        floor.write(numbers)
        await floor.stop(release=False)
        await floor.start()
        await floor.shed()
        await floor.run("5s")
        assert floor.setpoints == expected


async def test_sixty_zones_in_trouble_stay_readable(floor, cli, capsys):
    await floor.open(60, 72)
    await floor.shed()
    for number in range(50):
        floor.emcs.set(f"t{number}", 85)
    await floor.run("10s")
    *first, rest = floor.alerts("comfort")
    assert (len(first), "vav.Z8 has" in rest, "41 more such alerts" in rest) == (8, True, True)
    print_status(floor.daemon.status(), NEW_YORK)
    assert "vav 60 72 to 76 °F EMCS (50); Peakward (10)" in " ".join(capsys.readouterr().out.split())

    for number in range(50):
        floor.emcs.set(f"t{number}", 72)
    await floor.run("10s")
    assert (floor.alerts("comfort"), floor.setpoints) == ([], [76] * 60)

    floor.emcs.set("sp33", 5)
    config = write_site(floor.folder, floor.toml.replace("{port}", str(floor.emcs.port)))
    code, out, _ = await asyncio.to_thread(cli, "probe", "-c", config)
    assert (code, "points.vav.Z33" in out, "and 58 more" in out, len(out.splitlines()) < 12) == (1, True, True, True)


async def test_many_idle_controllers_are_read_in_a_slower_round_and_shed_at_once(floor):
    await floor.open(60, 72, own_devices=True)
    reads = []
    floor.emcs.on_read = reads.append
    await floor.run("20s")  # a round of 61 devices takes 9 s, so they are read in every other cycle
    assert reads.count("sp7") == 2
    await floor.shed()
    await floor.crash()
    assert floor.setpoints == [76] * 60
    await floor.start()
    assert {entry.hold.original for entry in floor.daemon.storage.journal.entries.values()} == {72}
    await floor.stop()
    assert floor.setpoints == [72] * 60
    await floor.start()


async def test_devices_share_a_write_of_a_large_journal_and_none_goes_on_before_its_entry_is_on_disk():
    files = []

    def write(entries):
        if "bad" in entries:
            raise StorageError("full")
        files.append(set(entries))

    async def shed(name):
        await journal.commit({name: "entry"}, keep_on_failure=False)
        assert name in files[-1]

    journal = Journal(write, dict.fromkeys(map(str, range(200)), "entry"), lost=False)
    await asyncio.gather(*(shed(f"new{number}") for number in range(100)))
    assert len(files) <= 3
    with pytest.raises(StorageError):
        await shed("bad")
    assert "bad" not in journal.entries


async def test_an_outdoor_sensor_in_celsius_is_stored_in_fahrenheit(floor):
    weather = '[weather]\nsensor = { device = "emcs", address = 100, scale = 0.1 }\n'
    await floor.open(1, 25, f'temperature_units = "C"\n{weather}')
    assert [each.temp_f for each in floor.daemon.storage.history.temperatures(ALWAYS)] == [77]
