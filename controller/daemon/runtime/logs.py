"""One line for each thing that happens, on standard error."""

import logging
import os

from controller.model.words import one_line


class _OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return one_line(super().formatMessage(record))  # a server's text cannot forge a line


def log_to_stderr() -> None:
    stamp = "" if os.environ.get("JOURNAL_STREAM") else "%(asctime)s "  # systemd's journal adds its own
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine(f"{stamp}%(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("controller").setLevel(logging.INFO)
