"""Reads properties in the quickest way that a controller has, and remembers what it lacks."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from controller.devices.bacnet.connection import BacnetConnection
from controller.devices.bacnet.messages import (
    Answer,
    Property,
    Refusal,
    answers_in,
    read_property,
    read_property_multiple,
)
from controller.devices.base import DeviceError, NoAnswer

LACKING = Refusal("unknown-property")
_NO_SUCH_SERVICE = (Refusal("unrecognized-service"), Refusal("service-request-denied"))


@dataclass
class _Abilities:
    connection: int
    read_multiple: bool | None = None
    has: dict[Property, bool] = field(default_factory=dict)


class PropertyReader:
    def __init__(self, link: BacnetConnection) -> None:
        self._link = link
        self._learnt = _Abilities(0)

    def has(self, wanted: Property) -> bool | None:
        """None until a reply has shown it."""
        return self._known.has.get(wanted)

    async def read(self, wanted: Sequence[Property]) -> tuple[dict[Property, Answer], bool]:
        """The answers, and whether they came in one reply. Raises if a request for several objects is refused."""
        answers: dict[Property, Answer] = dict.fromkeys(wanted, LACKING)
        asked = [each for each in answers if self.has(each) is not False]
        together = await self._read_together(asked) if len(asked) > 1 else None
        found = together or {each: await self._read_one(each) for each in asked}
        if len(asked) > 1 and not together and self._known.read_multiple is None:
            self._known.read_multiple = False
        for each, answer in found.items():
            if not isinstance(answer, Refusal):
                self._known.has[each] = True
            # Every object has a present value, so one that denies it is only starting up.
            elif answer == LACKING and not isinstance(found.get(Property(each.object, "present-value")), Refusal):
                self._known.has[each] = False
        return answers | found, bool(together)

    @property
    def _known(self) -> _Abilities:
        """After a lost link it may have another program, or be another controller."""
        if not self._link.in_touch or self._learnt.connection != self._link.connections:
            self._learnt = _Abilities(self._link.connections)
        return self._learnt

    async def _read_together(self, wanted: Sequence[Property]) -> dict[Property, Answer] | None:
        """None where the properties must be read one by one."""
        if self._known.read_multiple is False:
            return None
        first, last = wanted[0].object, wanted[-1].object
        one_object = all(each.object == first for each in wanted)
        try:
            answers = answers_in(await self._link.ask(read_property_multiple(wanted)), wanted)
        except NoAnswer:
            if one_object and self._link.in_touch and not self._known.read_multiple:
                return None  # some devices ignore a service that they lack
            raise
        self._known.read_multiple = answers not in _NO_SUCH_SERVICE
        if not isinstance(answers, Refusal):
            return answers
        if one_object or not self._known.read_multiple:
            return None
        raise DeviceError(f"{first} to {last}: the device answers {answers.reason}")

    async def _read_one(self, wanted: Property) -> Answer:
        answers = answers_in(await self._link.ask(read_property(wanted)), [wanted])
        return answers if isinstance(answers, Refusal) else answers[wanted]
