"""OpenADR 3 and 1.0."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from controller.settings.base import Secret, Text, Url
from controller.settings.http import HttpSource

Name = Annotated[str, Field(min_length=1, max_length=128)]


def _version(value: object) -> str:
    """Takes 3.1 with or without quotes, and each version as the standard's own files spell it."""
    text = str(value).strip()
    return {"3.0": "3.0.1", "3.1.0": "3.1"}.get(text, text)


class OpenAdr3(HttpSource):
    kind: Literal["openadr3"]
    ven_name: Name
    version: Annotated[Literal["3.0.1", "3.1"], BeforeValidator(_version)] | None = None  # left out: ask the server
    client_id: Text | None = None
    client_secret: Secret | None = None
    token_url: Url | None = None
    scope: Text | None = None
    programs: tuple[Name, ...] = ()
    targets: tuple[Name, ...] = ()

    @model_validator(mode="after")
    def _one_login(self) -> Self:
        if (self.client_id is None) != (self.client_secret is None):
            raise ValueError("client_id and client_secret go together")
        if self.client_id is None and (self.token_url or self.scope):
            raise ValueError("token_url and scope need client_id and client_secret")
        if self.client_id and self.username:
            raise ValueError("give client_id or username, not both")
        return self


class OpenAdr1(HttpSource):
    kind: Literal["openadr1"]
