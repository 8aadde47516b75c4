"""Where alerts and telemetry go."""

from controller.settings.base import Section


class Alerts(Section):
    pass


class Mqtt(Section):
    pass
