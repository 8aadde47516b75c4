"""The building model that `assess` runs."""

from controller.settings.base import Section, SitePath


class EnergyPlus(Section):
    model: SitePath | None = None
