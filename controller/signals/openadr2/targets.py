"""Whom an event or a signal is aimed at, and whether that is this site."""

import re
from dataclasses import dataclass

from controller.settings.sources import OpenAdr2
from controller.signals.transport.safe_xml import Element
from controller.signals.xml_reading import texts


class ForOthers(ValueError):
    """An event that is aimed at other sites, or at equipment that this one does not shed."""


@dataclass(frozen=True)
class Recipient:
    settings: OpenAdr2
    ven_id: str

    def mismatch(self, element: Element) -> str | None:
        """What the element targets, if that leaves this site out. One match is enough, and no target means everyone."""
        ours = self._ids()
        if named := [(kind, name) for kind in ours for name in texts(element, f"eiTarget/{kind}")]:
            matched = any(name in ours[kind] for kind, name in named)
        else:
            # One with a digit in it is a single asset's id, which says nothing of its class.
            assets = texts(element, "eiTarget/endDeviceAsset")
            named = [("the device class", each) for each in assets]
            classes = {_letters(each) for each in (*self.settings.device_classes, *ours["resourceID"])}
            matched = not assets or any(_letters(each) in classes or re.search(r"\d", each) for each in assets)
        return None if matched else ", ".join(f"{kind} {name}" for kind, name in dict.fromkeys(named))[:200]

    def _ids(self) -> dict[str, set[str]]:
        settings = self.settings
        return {
            "venID": {self.ven_id, settings.ven_name},
            "resourceID": {*settings.resource_ids, settings.ven_name},  # reports name the site so, if it has no other
            "groupID": set(settings.group_ids),
            "groupName": set(settings.group_ids),
            "partyID": set(settings.party_ids),
        }


def _letters(name: str) -> str:
    """Servers write "Evse" and "EVSE", and "Water Heater" for "Water_Heater"."""
    return re.sub(r"[\W_]", "", name).casefold()
