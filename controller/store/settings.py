"""The settings that a manager has changed, a document for each."""

import json
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime

from controller.settings.manager import ChangedSetting
from controller.store.database import Queries
from controller.store.state import StateDocuments

_PREFIX = "setting:"


class ChangedSettings(Queries):
    def all(self) -> list[ChangedSetting]:
        found = []
        for name, text in StateDocuments(self._db).text_under(_PREFIX).items():
            with suppress(TypeError, KeyError, ValueError):  # it was reset, or Peakward did not write it
                body = json.loads(text)
                words = {key: str(body[key]) for key in ("value", "unit", "who")}
                at = datetime.fromisoformat(body["at"]).astimezone(UTC)
                found.append(ChangedSetting(name=name, at=at, **words))
        return found

    def put(self, change: ChangedSetting) -> None:
        body = {"value": change.value, "unit": change.unit, "who": change.who, "at": change.at.isoformat()}
        StateDocuments(self._db).put(_PREFIX + change.name, body)

    def reset(self, name: str) -> None:
        """It leaves a mark, so that an older backup does not bring the change back."""
        StateDocuments(self._db).put(_PREFIX + name, None)

    def add_missing(self, others: Iterable[ChangedSetting]) -> int:
        """Those that were never changed or reset here. Returns how many they are."""
        known = StateDocuments(self._db).text_under(_PREFIX)
        missing = [each for each in others if each.name not in known]
        for each in missing:
            self.put(each)
        return len(missing)
