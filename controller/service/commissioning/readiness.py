"""Whether this machine has what a valid site file asks for: its secrets, its files and its extras."""

from collections.abc import Iterator
from importlib.util import find_spec

from pydantic import BaseModel

from controller.model import BadInput
from controller.settings.base import Secret
from controller.settings.devices import Bacnet
from controller.settings.site import Site


def check_ready(site: Site) -> None:
    if found := [*missing_extras(site), *missing_secrets(site)]:
        raise BadInput("\n  ".join(found))


def missing_extras(site: Site) -> Iterator[str]:
    needs = {f"devices.{name}": ("bacnet", "bacpypes3") for name, d in site.devices.items() if isinstance(d, Bacnet)}
    needs |= {"alerts": ("alerts", "apprise")} if site.alerts else {}
    needs |= {"mqtt": ("mqtt", "aiomqtt")} if site.mqtt else {}
    for place, (extra, module) in needs.items():
        if find_spec(module) is None:
            yield f"{place}: needs the {extra} extra; run: pip install 'peakward[{extra}]'"


def missing_secrets(site: Site) -> Iterator[str]:
    for place, secret in _secrets(site, ""):
        try:
            secret.reveal()
        except BadInput as error:
            yield f"{place.lstrip('.')}: {error}"
    sections = {f"sources.{name}": each for name, each in site.sources.items()} | {"mqtt": site.mqtt, "web": site.web}
    for place, section in sections.items():
        for key in ("ca_file", "cert_file", "key_file", "path"):
            if (path := getattr(section, key, None)) and not path.is_file():
                yield f"{place}.{key}: {path} does not exist"


def _secrets(node: object, place: str) -> Iterator[tuple[str, Secret]]:
    if isinstance(node, Secret):
        yield place, node
    elif isinstance(node, BaseModel | dict | tuple):
        for key, child in enumerate(node, 1) if isinstance(node, tuple) else dict(node).items():
            yield from _secrets(child, f"{place}.{key}")
