import math

import pytest

from controller.devices.bacnet.inventory import take_inventory
from controller.model import Failure
from controller.model.inventory import FoundObject
from controller.settings.devices import Bacnet
from tests.support import free_port
from tests.support.bacnet_network import ROUTER, Controller, Internetwork
from tests.support.bacpypes_network import BBMD, bbmd, routed_device
from tests.support.scripted_bacnet import READ_MULTIPLE, Refusal, Silence

EVERY = range(4194303)


def rooms(count):
    return {f"Room {n} setpoint": (f"analog-value,{n}", n, "degrees-celsius") for n in range(count)}


def as_listed(count):
    return tuple(FoundObject(place, name, units, value, True) for name, (place, value, units) in rooms(count).items())


async def survey(instances=EVERY, **keys):
    return await take_inventory(Bacnet(kind="bacnet", **keys), instances, lambda _: True, lambda _: None)


async def listed(controller, timeout="20s", instances=EVERY):
    async with Internetwork() as net:
        net.add(controller)
        (found,) = await survey(instances, host=controller.host, port=net.port, timeout=timeout)
    assert (controller.writes, net.who_is) == ([], [])
    return found


class DeafToMultiple(Controller):
    def reply(self, request):
        if request[3] == READ_MULTIPLE:
            raise Silence
        return super().reply(request)


@pytest.mark.parametrize("multiple", [True, False])
@pytest.mark.parametrize("max_apdu", [50, 206])
async def test_lists_a_device_that_cannot_segment(max_apdu, multiple):
    controller = Controller(7, "Floor", rooms(60), max_apdu=max_apdu, multiple=multiple)
    if max_apdu == 50:  # it would drop a longer request in silence, and its I-Am is what says so
        async with Internetwork() as net:
            net.add(controller)
            (found,) = await survey(broadcast=net.broadcast, timeout="600ms")
    else:
        found = await listed(controller)
        assert controller.most_waiting == 1
    assert (found.instance, found.name, found.objects, found.problem) == (7, "Floor", as_listed(60), None)


async def test_thousands_of_objects_take_few_requests():
    controller = Controller(7, "Tower", rooms(2000))
    assert (await listed(controller)).objects == as_listed(2000)
    assert controller.requests < 450


async def test_a_device_that_drops_a_reply_that_is_too_long_costs_few_timeouts():
    class Dropping(Controller):
        dropped = 0

        def reply(self, request):
            if len(reply := super().reply(request)) > 206:
                self.dropped += 1
                raise Silence
            return reply

    controller = Dropping(7, "Small", rooms(150))
    found = await listed(controller, "150ms")
    assert (found.objects, found.problem) == (as_listed(150), None)
    assert controller.dropped <= 16  # each is sent twice


async def test_a_device_that_ignores_read_multiple():
    found = await listed(DeafToMultiple(7, "Old", rooms(20)), "400ms")
    assert (found.objects, found.problem) == (as_listed(20), None)


@pytest.mark.parametrize("multiple", [True, False])
async def test_what_an_object_refuses_is_unknown(multiple):
    class Fussy(Controller):
        def read_property(self, name, wanted, index):
            if wanted == "priority-array" and (name == "secret" or (name == "whole only" and index)):
                raise Refusal("read-access-denied")
            return super().read_property(name, wanted, index)

    names = ("nameless", "plain", "secret", "whole only", "broken")
    points = {name: (f"analog-value,{n}", 72.3, None) for n, name in enumerate(names)}
    controller = Fussy(7, "Fussy", points | {"fan": ("binary-input,1", 1, None)}, plain={"plain"}, multiple=multiple)
    controller.describe("nameless", lacks={"object-name", "present-value"})
    controller.describe("broken", default=math.nan)
    assert [(each.name, each.value, each.commandable) for each in (await listed(controller)).objects] == [
        (None, None, True),
        ("plain", 72.3, False),
        ("secret", 72.3, None),
        ("whole only", 72.3, True),
        ("broken", None, True),
        ("fan", 1, False),
    ]


async def test_names_in_each_character_set():
    encoded = {
        "Büro 3": b"\x00B\xc3\xbcro 3",
        "Café \u2013 2": b"\x00Caf\xe9 \x96 2\x00\x00",  # Windows' own, sent as if UTF-8
        "Küche": b"\x01\x03\x52K\x81che",  # code page 850
        "室温": b"\x02\x3c\x3c\x32\x39",
        "Ω1": b"\x03\x00\x00\x03\xa9\x00\x00\x001",
        "Ω2": b"\x04\x03\xa9\x002",
        "Año": b"\x05A\xf1o",
        "no such page": b"\x01\xff\xffno such page",
        "x" * 300: b"\x00" + b"x" * 300,
    }
    controller = Controller(7, "Babel", {name: (f"analog-input,{n}", 0, None) for n, name in enumerate(encoded)})
    controller.encoded_names = encoded
    assert [each.name for each in (await listed(controller)).objects] == list(encoded)


async def test_silent_objects_spoil_no_other():
    controller = Controller(7, "Floor", rooms(7))
    controller.silent = {f"Room {n} setpoint" for n in (2, 3, 4)}
    found = await listed(controller, "150ms")
    unknown = [FoundObject(f"analog-value,{n}", None, commandable=None) for n in (2, 3, 4)]
    assert found.objects == (*as_listed(2), *unknown, *as_listed(7)[5:])
    assert found.problem == "12 of its properties got no answer"


async def test_a_property_that_is_always_met_with_silence_is_given_up():
    class Sulking(Controller):
        ignored = frozenset()

        def read_property(self, name, wanted, index):
            if wanted == "units":
                self.ignored |= {name}
                raise Silence
            return super().read_property(name, wanted, index)

    controller = Sulking(7, "Floor", rooms(100))
    found = await listed(controller, "150ms")
    assert ([each.value for each in found.objects], len(controller.ignored)) == (list(range(100)), 3)


async def test_a_device_that_dies_keeps_what_was_read():
    controller = Controller(7, "Floor", rooms(40))
    controller.on_read = lambda name: setattr(controller, "hanging", name >= "Room 10" and len(name) > 15)
    found = await listed(controller, "200ms")
    assert found.objects[:10] == as_listed(10)
    assert (found.objects[-1].name, found.objects[-1].value) == ("Room 39 setpoint", None)
    assert "no answer in 0.2 s" in found.problem


async def test_an_old_device_that_does_not_know_the_wildcard_needs_its_instance():
    class Old(Controller):
        def _property(self, identifier, wanted, index):
            if identifier == b"\x02\x3f\xff\xff":
                raise Refusal("unknown-object")
            return super()._property(identifier, wanted, index)

    with pytest.raises(Failure, match="give its --instance"):
        await listed(Old(7, "Old", rooms(1)))
    assert (await listed(Old(7, "Old", rooms(1)), instances=range(7, 8))).objects == as_listed(1)


async def test_lists_a_bacpypes_device_through_its_bbmd_and_router():
    port = free_port()
    async with bbmd(port), routed_device(port, 70_001, network=5, mac=7):
        (found,) = await survey(bbmd=f"{BBMD}:{port}", timeout="1s")
    assert (found.title, found.address) == ("device 70001 (Salle de réunion)", f"{ROUTER}:{port}")
    assert (found.network, found.mac) == (5, "7")
    assert found.objects == (FoundObject("analog-value,1", "CLG-SP", "degrees-celsius", 22.3, True),)


async def test_a_who_is_keeps_to_its_range_and_shows_twins():
    async with Internetwork() as net:
        for instance in (1, 2, 2, 3, 4):
            net.add(Controller(instance, "VAV", rooms(1)))
        found = await survey(range(2, 4), broadcast=net.broadcast, timeout="600ms")
    assert [(each.instance, bool(each.problem)) for each in found] == [(2, True), (2, True), (3, False)]
