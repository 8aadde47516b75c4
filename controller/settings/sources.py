"""The servers that send events and prices."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.settings.base import Text
from controller.settings.http import HttpSource
from controller.settings.load_feeds import AnyLoadSource
from controller.settings.price_feeds import AnyPriceFeed
from controller.settings.source_kinds import OpenAdr1, OpenAdr3

__all__ = ["HttpSource", "OpenAdr1", "OpenAdr2", "OpenAdr3", "SourceSettings"]


def _fingerprint(text: str) -> str:
    digits = re.sub(r"[\s:-]", "", text).upper()
    if not re.fullmatch(r"[0-9A-F]{20}|[0-9A-F]{64}", digits):
        raise ValueError("must be ten pairs of hex digits, such as 0A:1B:2C:3D:4E:5F:60:71:82:93")
    return ":".join(re.findall("..", digits[-20:]))


def _printable(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError("must be printable text on one line")
    return text.strip()


Id = Annotated[Text, AfterValidator(_printable)]

_BUILDING_LOADS = (
    "Energy_Management_System",
    "Managed_Commercial_and_Industrial_Loads",
    "Thermostat",
    "Interior_Lighting",
    "Exterior_Lighting",
)


class OpenAdr2(HttpSource):
    kind: Literal["openadr2"]
    ven_name: Id
    ven_id: Id | None = None
    vtn_id: Id | None = None
    resource_ids: tuple[Id, ...] = ()
    group_ids: tuple[Id, ...] = ()
    party_ids: tuple[Id, ...] = ()
    device_classes: tuple[Id, ...] = _BUILDING_LOADS
    sign_messages: bool = False
    vtn_fingerprint: Annotated[str, AfterValidator(_fingerprint)] | None = None  # of the key that signs replies

    @model_validator(mode="after")
    def _can_sign(self) -> Self:
        if self.sign_messages and not self.cert_file:
            raise ValueError("sign_messages needs cert_file")
        return self


SourceSettings = Annotated[OpenAdr2 | OpenAdr3 | OpenAdr1 | AnyPriceFeed | AnyLoadSource, Field(discriminator="kind")]
