"""The dashboard and API."""

from controller.settings.base import Listen, Section


class Web(Section):
    listen: Listen
