import re
from dataclasses import fields
from types import SimpleNamespace

import pytest

from controller.devices.modbus.server import REGISTERS, StatusRegisters, StatusServer
from controller.model import Failure, Mode
from controller.settings.devices import ModbusServer
from tests.support import ROOT
from tests.support.mbpoll import mbpoll


def status_server(asked, listen="127.0.0.1:0", **keys):
    return StatusServer(ModbusServer(listen=listen, **keys), asked.append)


@pytest.mark.parametrize("table", ["3", "4"])
async def test_another_client_reads_the_figures_from_either_table(started, table):
    server = await started(status_server([]))
    server.update(
        StatusRegisters(Mode.HIGH, Mode.CRITICAL, 90000, -12.5, 1480.25, True, False, False, heartbeat=65535 + 7)
    )
    words = await mbpoll(server.port, 0, table, "-c", "12")
    assert words[:2] + words[8:] == ["2", "3", "1", "0", "0", "7"]
    assert await mbpoll(server.port, 2, f"{table}:int", "-B") == ["90000"]
    assert await mbpoll(server.port, 4, f"{table}:float", "-B", "-c", "2") == ["-12.5", "1480.25"]


async def test_a_master_may_ask_for_unit_0_or_255(started):
    server = await started(status_server([]))
    server.update(StatusRegisters(Mode.HIGH))
    assert [await mbpoll(server.port, 0, "4", "-a", unit) for unit in ("0", "1", "255")] == [["2"]] * 3
    with pytest.raises(RuntimeError, match="Target device failed to respond"):
        await mbpoll(server.port, 0, "4", "-a", "2")


async def test_unknown_is_never_zero(started):
    server = await started(status_server([]))
    words = await mbpoll(server.port, 0, "4:hex", "-c", "12")
    assert words[:4] + words[8:] == ["0xFFFF"] * 8
    assert await mbpoll(server.port, 4, "4:float", "-B", "-c", "2") == ["nan", "nan"]


async def test_nothing_can_be_written_by_default(started):
    asked = []
    server = await started(status_server(asked))
    server.update(StatusRegisters(Mode.HIGH))
    for table, values in (("4", [0]), ("4", [0, 0]), ("0", [1])):
        with pytest.raises(RuntimeError, match="Illegal"):
            await mbpoll(server.port, 0, table, write=values)
    assert (await mbpoll(server.port, 0, "4"), asked) == (["2"], [])


async def test_a_coil_that_is_written_on_every_scan_asks_once(started, monkeypatch):
    asked, clock = [], SimpleNamespace(now=0)
    monkeypatch.setattr("controller.devices.modbus.server.time", SimpleNamespace(monotonic=lambda: clock.now))
    server = await started(status_server(asked, opt_out_coil=True, unit=5))
    for clock.now, value in ((0, 1), (500, 1), (1000, 1), (1001, 0), (1002, 1), (90000, 1)):
        await mbpoll(server.port, 0, "0", "-a", "5", write=[value])
    assert asked == [True, False, True, True]
    server.update(StatusRegisters(opted_out=False))  # it ran out
    assert await mbpoll(server.port, 0, "0", "-a", "5") == ["0"]


async def test_a_port_that_is_taken_is_named(started):
    first = await started(status_server([]))
    with pytest.raises(Failure, match=f"127.0.0.1:{first.port}: address already in use"):
        await status_server([], f"127.0.0.1:{first.port}").start()


def test_the_manual_has_the_register_map():
    rows = re.findall(r"^\| (\d+)\S* \| `(\w+)` \| (\w+) \|", (ROOT / "docs/devices.md").read_text(), re.MULTILINE)
    assert {name: (int(address), kind) for address, name, kind in rows} == REGISTERS
    assert set(REGISTERS) == {field.name for field in fields(StatusRegisters)}
