"""The values that say where a BACnet controller is, and how to command it."""

import re
from contextlib import suppress
from datetime import timedelta
from ipaddress import IPv4Address
from typing import Annotated

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator

from controller.settings.base import Duration, Endpoint, Listen

BACNET_PORT = 47808
LAST_INSTANCE = 2**22 - 2
ALL_NETWORKS = 65535


def _commandable(priority: int) -> int:
    if priority == 6:
        raise ValueError("6 is kept for minimum on and off times; choose another, such as 12")
    return priority


def _local(local: Endpoint) -> Endpoint:
    try:
        IPv4Address(local.host)
    except ValueError:
        raise ValueError('must be an IPv4 address of this gateway and a port, such as "10.0.0.5:47808"') from None
    return local


def _destination(value: object) -> Endpoint:
    host, colon, port = str(value).strip().partition(":")
    with suppress(ValueError):
        if 0 < (number := int(port) if colon else BACNET_PORT) <= 65535:
            return Endpoint(str(IPv4Address(host)), number)
    raise ValueError(f'{value!r} is not an IPv4 address, such as "10.0.0.255" or "10.0.0.255:47809"')


def _mac(value: object) -> str:
    """One octet is written as a number, as on an MS/TP controller's switches."""
    text = str(value).strip().lower()
    if re.fullmatch("[0-9]{1,3}", text) and int(text) < 255:
        return str(int(text))
    if re.fullmatch("[0-9a-f]{2}(:[0-9a-f]{2}){1,17}", text):
        return text
    raise ValueError('must be an MS/TP address from 0 to 254, or octets such as "00:1a:2b:3c:4d:5e"')


def _time_to_live(length: timedelta) -> timedelta:
    if not timedelta(seconds=1) <= length <= timedelta(hours=18):  # it is sent as 16 bits of seconds
        raise ValueError('must be from "1s" to "18h"')
    return length


Instance = Annotated[int, Field(ge=0, le=LAST_INSTANCE)]
Network = Annotated[int, Field(ge=1, le=ALL_NETWORKS)]
Mac = Annotated[str, PlainValidator(_mac)]
Destination = Annotated[Endpoint, PlainValidator(_destination), PlainSerializer(lambda each: str(each))]
TimeToLive = Annotated[Duration, AfterValidator(_time_to_live)]
Priority = Annotated[int, Field(ge=1, le=16), AfterValidator(_commandable)]
LocalAddress = Annotated[Listen, AfterValidator(_local)]
