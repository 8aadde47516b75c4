"""The commissioning record: a test shed's report as one HTML file, to print and to sign."""

from collections.abc import Callable
from importlib import metadata

from controller.model.words import say_duration
from controller.service.operations.shed_test import ShedTestReport
from controller.settings.site import Site
from controller.settings.units import with_units
from controller.views import words
from controller.views.templates import templates


def meter_words(report: ShedTestReport, site: Site) -> str:
    if report.reduction_kw is None:
        return "The meter gave no figure." if site.counters else "The site has no meter, so load was not measured."
    before, shed, change = (words.figure(kw, 1) for kw in (report.before_kw, report.shed_kw, abs(report.reduction_kw)))
    way = "more" if report.reduction_kw < 0 else "less"
    return f"The meter saw {before} kW before the shed and {shed} kW in it, which is {change} kW {way}."


def record_html(report: ShedTestReport, site: Site) -> str:
    assert report.start and report.end
    filters: dict[str, Callable[..., object]] = {
        "sentence": words.sentence,
        "units": lambda value, units: "-" if value is None else with_units(value, units),
    }
    return (
        templates(__package__, filters)
        .get_template("record.html")
        .render(
            report=report,
            start=report.start.astimezone(site.tz),
            length=say_duration(report.end - report.start),
            meter=meter_words(report, site),
            version=metadata.version("peakward"),
        )
    )
