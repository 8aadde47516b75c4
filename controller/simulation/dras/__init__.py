"""Test servers (DRAS) that play the utility's part, for commissioning, the demo and the tests."""

from typing import Literal

OpenAdrVersion = Literal["2.0b", "3.0.1", "3.1"]
