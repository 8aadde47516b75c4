"""Reads thousands of properties from a device about which nothing is known."""

from collections import Counter
from collections.abc import Sequence

from controller.devices.bacnet.connection import BacnetConnection
from controller.devices.bacnet.messages import (
    Answer,
    Property,
    Refusal,
    answers_in,
    read_property,
    read_property_multiple,
)
from controller.devices.base import DeviceDown, NoAnswer

SILENT = Refusal("with silence")
_SILENCES_TO_GIVE_UP = 3  # on a property that no object of its type has answered for: each costs a timeout


class BulkReader:
    """It asks for fewer at a time whenever the device refuses or ignores a request, and for more while it does not.

    So one way of working serves a device with small buffers, one without ReadPropertyMultiple and one bad object.
    """

    def __init__(self, link: BacnetConnection) -> None:
        self.lost: str | None = None  # why the device stopped answering. Nothing more is asked
        self._link = link
        self._reads_multiple: bool | None = None
        self._silences: Counter[tuple[str, str]] = Counter()
        self._answered: set[tuple[str, str]] = set()

    async def read(self, wanted: Sequence[Property], size: int) -> dict[Property, Answer]:
        """`size` is a guess at the octets that each takes in a reply."""
        answers: dict[Property, Answer] = {}
        most = count = max(self._link.room // size, 1)
        while len(answers) < len(wanted) and not self.lost:
            batch = wanted[len(answers) : len(answers) + (1 if self._reads_multiple is False else count)]
            asked = [each for each in batch if self._is_worth_asking(_kind(each))]
            found = await self._ask(asked) if asked else {}
            if isinstance(found, Refusal) and len(asked) > 1:
                count = len(batch) // 2
                if found == SILENT:  # it may drop what is too long, and each try costs a timeout
                    most, count = count, 1
                continue
            answers |= dict.fromkeys(batch, SILENT) | (
                dict.fromkeys(asked, found) if isinstance(found, Refusal) else found
            )
            count = min(count + 1, most)
        return dict.fromkeys(wanted, SILENT) | answers

    async def one(self, wanted: Property) -> Answer:
        return (await self.read([wanted], 1))[wanted]

    async def try_multiple(self, readable: Property) -> None:
        """Finds out whether it has the service, with a property that it is known to give."""
        self._reads_multiple = not isinstance(await self._ask([readable, readable]), Refusal)

    def _is_worth_asking(self, kind: tuple[str, str]) -> bool:
        return kind in self._answered or self._silences[kind] < _SILENCES_TO_GIVE_UP

    async def _ask(self, asked: Sequence[Property]) -> dict[Property, Answer] | Refusal:
        request = read_property_multiple(asked) if len(asked) > 1 else read_property(asked[0])
        for last_try in (False, True):
            try:
                reply = await self._link.ask(request)
            except DeviceDown as error:
                if isinstance(error, NoAnswer) and self._link.in_touch:
                    self._silences[_kind(asked[0])] += len(asked) == 1
                    break
                self.lost = str(error) if last_try else None
            else:
                answers = answers_in(reply, asked)
                self._answered.update(() if isinstance(answers, Refusal) else map(_kind, asked))
                return answers
        return SILENT


def _kind(wanted: Property) -> tuple[str, str]:
    return wanted.object.partition(",")[0], wanted.name
