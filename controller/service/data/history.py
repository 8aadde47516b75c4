"""What is known about a site's past and future: its stored data, with any part replaced by a file's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from controller.model import DAY, Event, Market, OptOut, Override, Price, Reading, Slot, Span, SystemLoad, Temperature
from controller.model.series import SITE_METER
from controller.model.spans import AnySpan, dates_in
from controller.planning.calls import Call, calls_of, critical_calls, end_of
from controller.planning.prices import with_changes
from controller.settings.site import Site
from controller.store import Store


@dataclass(frozen=True)
class InputData:
    """Data from the command line. Whatever is here stands in for the stored data of its kind."""

    readings: Mapping[str, Sequence[Reading]] = field(default_factory=dict)  # by meter
    prices: Mapping[Market, Sequence[Price]] = field(default_factory=dict)
    temperatures: Sequence[Temperature] | None = None
    events: Sequence[Event] | None = None
    system_load: Sequence[SystemLoad] | None = None


@dataclass(frozen=True)
class History:
    """Every list is oldest first, and holds whatever overlaps the span, uncut."""

    site: Site
    store: Store
    given: InputData = field(default_factory=InputData)

    def readings(self, span: Span, meter: str = SITE_METER) -> list[Reading]:
        """Only those that baselines and money may rest on."""
        given = self.given.readings.get(meter)
        found = self.store.readings.between(span, meter) if given is None else _overlapping(given, span)
        return [each for each in found if each.quality.usable]

    def prices(self, span: Span, market: Market = Market.DAY_AHEAD) -> list[Price]:
        if market in self.given.prices:
            found = _overlapping(self.given.prices[market], span)
        else:
            found = self.store.prices.between(span, list(self.site.sources), market)
        return with_changes(self.site, found, self.events(span)) if market is Market.DAY_AHEAD else found

    def temperatures(self, span: Span) -> list[Temperature]:
        if self.given.temperatures is None:
            return self.store.temperatures.between(span)
        return [each for each in self.given.temperatures if span.covers(each.start)]

    def system_load(self, span: Span) -> list[SystemLoad]:
        """Of the grid that the site's coincident-peak rule names."""
        if self.given.system_load is not None:
            return [each for each in self.given.system_load if span.covers(each.start)]
        peaks = self.site.coincident_peaks
        return self.store.system_load.between(span, peaks.rule.grid, self.site.load_sources) if peaks else []

    def events(self, span: Span) -> list[Event]:
        """As they were sent: price events, cancelled events and each source's copy are all here."""
        if self.given.events is None:
            return self.store.events.between(span, self.site.control.longest_event)
        return [each for each in self.given.events if end_of(self.site, each).overlaps(span)]

    def calls(self, span: Span) -> list[Call]:
        """The events of the site's programs, each once."""
        margin = Span(span.start - DAY, span.end + DAY)  # a shed can start early or late
        return [call for call in calls_of(self.site, self.events(margin)) if call.overlaps(span)]

    def critical_calls(self, span: Span) -> list[Span]:
        """The events that call the tariff's critical-peak price, on the span's days."""
        tariff = self.site.building.tariff
        if not (tariff and tariff.critical_peak):
            return []
        return critical_calls(self.site, self.events(Span(span.start - DAY, span.end + DAY)))

    def event_days(self, span: Span) -> set[date]:
        """The local dates on which a program's event ran, or will."""
        return {day for call in self.calls(span) for part in call.parts for day in dates_in(part, self.site.tz)}

    def modes(self, span: Span) -> list[Slot]:
        return self.store.modes.between(span)

    def overrides(self, span: Span) -> list[Override]:
        return self.store.people.overrides(span)

    def opt_outs(self, span: Span) -> list[OptOut]:
        return self.store.people.opt_outs(span)


def _overlapping(spans: Sequence[AnySpan], span: Span) -> list[AnySpan]:
    return [each for each in spans if each.start < span.end and each.end > span.start]
