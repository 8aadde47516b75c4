"""The sources other than OpenADR 2.0b."""

from typing import Literal

from controller.settings.base import Text
from controller.settings.http import HttpSource


class OpenAdr3(HttpSource):
    kind: Literal["openadr3"]
    ven_name: Text


class OpenAdr1(HttpSource):
    kind: Literal["openadr1"]


class Nyiso(HttpSource):
    kind: Literal["nyiso"]
