"""What every section of the site file is made of."""

import difflib
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from controller.model import BadInput, Mode
from controller.model.words import parse_duration


@dataclass
class ValidationContext:
    """Passed along during validation."""

    folder: Path = field(default_factory=Path)


@dataclass(frozen=True)
class UnknownKey:
    """Stands in for a wrong key's value, so that its error can list the right keys, whichever file it came from."""

    known: list[str]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, raw: Any, info: ValidationInfo) -> Any:
        if not isinstance(raw, dict):
            return raw
        known = [each.alias or name for name, each in cls.model_fields.items()]
        filled = cls.with_defaults(raw, context_of(info))
        return {key: value if key in known else UnknownKey(known) for key, value in filled.items()}

    @classmethod
    def with_defaults(cls, raw: dict[str, Any], context: ValidationContext) -> dict[str, Any]:
        """Sections that take a preset lay the user's keys over it here."""
        return raw


def context_of(info: ValidationInfo) -> ValidationContext:
    return info.context if isinstance(info.context, ValidationContext) else ValidationContext()


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    names = sorted(known)
    if close := difflib.get_close_matches(word.lower(), names, n=1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(names)}" if names else "none is defined"


def _duration(value: object) -> timedelta:
    return value if isinstance(value, timedelta) else parse_duration(str(value))


def _positive(length: timedelta) -> timedelta:
    if not length:
        raise ValueError("must be longer than zero")
    return length


def _mode(value: object) -> Mode:
    return value if isinstance(value, Mode) else Mode.parse(str(value))


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("must be a path, with no null character")
    try:
        return context_of(info).folder / path.expanduser()
    except RuntimeError:
        raise ValueError(f"{path.parts[0]} is nobody's home folder; write the whole path") from None


def _url(text: str) -> str:
    parts = urlsplit(text)
    if parts.username or parts.password:
        raise ValueError("must not hold a login, because addresses are logged; use username and password")
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("must be an address that begins http:// or https://")
    return text


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


Duration = Annotated[timedelta, BeforeValidator(_duration), PlainSerializer(lambda each: f"{each.total_seconds()}s")]
Period = Annotated[Duration, AfterValidator(_positive)]
ModeName = Annotated[Mode, BeforeValidator(_mode)]
SitePath = Annotated[Path, AfterValidator(_beside_site_file)]
Url = Annotated[str, AfterValidator(_url)]
Port = Annotated[int, Field(ge=1, le=65535)]
Text = Annotated[str, Field(min_length=1)]
AnyCase = BeforeValidator(_lower)


class Secret(Section):
    """Where a secret is kept. The secret itself is read on use and is in no setting, log or error."""

    env: str | None = None
    file: SitePath | None = None

    @model_validator(mode="before")
    @classmethod
    def _not_inline(cls, raw: Any) -> Any:
        if not isinstance(raw, dict | Secret):
            raise ValueError('a secret is not written here; use { env = "NAME" } or { file = "path" }')
        return raw

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.env is None) == (self.file is None):
            raise ValueError("give either env or file")
        return self

    def reveal(self) -> str:
        if self.file:
            try:
                return self.file.read_text(encoding="utf-8-sig").strip()
            except (OSError, UnicodeError) as error:
                why = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
                raise BadInput(f"cannot read the secret in {self.file}: {why}") from None
        if value := os.environ.get(self.env or ""):
            return value
        raise BadInput(f"the environment variable {self.env} is not set")


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int

    @classmethod
    def parse(cls, value: object) -> "Endpoint":
        if isinstance(value, Endpoint):
            return value
        host, colon, port = str(value).strip().rpartition(":")
        if not (colon and port.isdecimal() and int(port) <= 65535):
            raise ValueError(f'{value!r} is not an address and a port, such as "127.0.0.1:8700"')
        return cls(host.strip("[]") or "127.0.0.1", int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


Listen = Annotated[Endpoint, PlainValidator(Endpoint.parse), PlainSerializer(lambda each: str(each))]
