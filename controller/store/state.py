"""Small JSON documents that must outlive the process, by key."""

import json
from typing import Any

from controller.store.database import Queries


class StateDocuments(Queries):
    def get(self, key: str, default: Any = None) -> Any:
        rows = self._db.query("SELECT body FROM state WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else default

    def put(self, key: str, value: object) -> None:
        """Storing the same value again writes nothing, which spares the gateway's flash."""
        body = json.dumps(value, sort_keys=True)
        if not self._db.query("SELECT 1 FROM state WHERE key = ? AND body = ?", key, body):
            self._put("state", key, body)

    def under(self, prefix: str) -> dict[str, Any]:
        """The documents whose keys begin so, by the rest of the key."""
        return {key: json.loads(body) for key, body in self.text_under(prefix).items()}

    def text_under(self, prefix: str) -> dict[str, str]:
        rows = self._db.query("SELECT key, body FROM state WHERE substr(key, 1, ?) = ?", len(prefix), prefix)
        return {key.removeprefix(prefix): body for key, body in rows}

    def remove(self, key: str) -> None:
        self._db.execute("DELETE FROM state WHERE key = ?", key)
