"""An installer's way from `discover` to `test-shed`, with the commands and the site file taken from the manual."""

import asyncio
import os
import re
import shlex

from tests.support import PEAKWARD, ROOT
from tests.support.bacnet_building import COOLING_F, BacnetBuilding


def blocks(heading, language):
    """Those under one heading of the manual, up to the next."""
    section = re.split(r"^#+ ", (ROOT / "docs/commissioning.md").read_text().split(f" {heading}\n")[1], flags=re.M)[0]
    return "".join(re.findall(rf"```{language}\n(.*?)```", section, re.DOTALL))


class Installer:
    """Types what the manual shows, with the building's own address and folder, and a shorter hold."""

    def __init__(self, building, folder):
        self.folder = folder
        self.edits = {"10.0.0.255": building.broadcast, "/etc/peakward": str(folder), "--hold 10m": "--hold 2s --yes"}

    def adapted(self, text):
        for shown, ours in self.edits.items():
            text = text.replace(shown, ours)
        assert "10.0.0." not in text, "every address must be on loopback"
        return text

    async def follow(self, *headings, status=0):
        """Returns what each command printed."""
        outputs = []
        for line in self.adapted("".join(blocks(each, "sh") for each in headings)).splitlines():
            program, *arguments = shlex.split(line.removeprefix("sudo "), comments=True)
            if program == "sudoedit":
                (self.folder / arguments[0]).write_text(self.adapted(blocks("A BACnet building", "toml")))
                continue
            assert program == "peakward"
            process = await asyncio.create_subprocess_exec(
                PEAKWARD,
                *arguments,
                cwd=self.folder,
                env=os.environ | {"PEAKWARD_CONFIG": str(self.folder / "site.toml")},
                stdout=asyncio.subprocess.PIPE,
                stderr=asyncio.subprocess.STDOUT,
            )
            outputs.append((await process.communicate())[0].decode())
            assert process.returncode == status, outputs[-1]
        return outputs


async def test_200_zones_go_from_discover_to_a_passed_test_shed(tmp_path):
    async with BacnetBuilding(zones=200) as building:
        installer = Installer(building, tmp_path)
        zones, meter = await installer.follow("A BACnet building")
        assert "Wrote 200 zones" in zones
        assert re.search(r"analog-input,2 +Building Demand +700 +kilowatts", meter)

        await installer.follow("Describe the site", "Probe")
        site_file = (tmp_path / "site.toml").read_text()
        assert len(site_file.splitlines()) < 40
        assert zones[zones.index("[devices.") :] in site_file
        assert not any(each.writes for each in building.controllers)

        await installer.follow("Prove the shed")
    writes = [(each.instance, *write) for each in building.controllers for write in each.writes]
    setpoints = [(zone.controller.instance, zone.setpoint) for zone in building.zones.values()]
    assert set(writes) == {(*each, value) for each in setpoints for value in (COOLING_F + 4, None)}
    assert building.held == {}
    assert "VAV-10-20" in (tmp_path / "record.html").read_text()


async def test_a_point_that_takes_no_write_fails_by_name(tmp_path):
    async with BacnetBuilding(zones=5, locked=["VAV-1-04"]) as building:
        installer = Installer(building, tmp_path)
        installer.edits["[zones.building]"] = 'settle = "2s"\n[zones.building]'
        await installer.follow("A BACnet building")
        (tmp_path / "site.toml").write_text(installer.adapted(blocks("A BACnet building", "toml")))
        (report,) = await installer.follow("Prove the shed", status=1)
    assert re.findall(r"(VAV-1-0\d).*took no write", report) == ["VAV-1-04"]
    assert building.held == {}
