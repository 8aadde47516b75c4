"""The servers that send events and prices."""

from typing import Annotated, Literal

from pydantic import Field

from controller.settings.base import Period, Secret, Section, SitePath, Text, Url


class HttpSource(Section):
    url: Url
    poll: Period | None = None
    timeout: Period | None = None
    ca_file: SitePath | None = None
    cert_file: SitePath | None = None
    key_file: SitePath | None = None
    key_password: Secret | None = None
    verify_tls: bool = True
    username: Text | None = None
    password: Secret | None = None
    proxy: Url | None = None


class OpenAdr2(HttpSource):
    kind: Literal["openadr2"]
    ven_name: Text
    ven_id: Text | None = None
    resource_ids: tuple[str, ...] = ()
    group_ids: tuple[str, ...] = ()
    party_ids: tuple[str, ...] = ()


class OpenAdr3(HttpSource):
    kind: Literal["openadr3"]
    ven_name: Text


class OpenAdr1(HttpSource):
    kind: Literal["openadr1"]


class Nyiso(HttpSource):
    kind: Literal["nyiso"]


SourceSettings = Annotated[OpenAdr2 | OpenAdr3 | OpenAdr1 | Nyiso, Field(discriminator="kind")]
