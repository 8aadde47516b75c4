"""The status as Prometheus metrics. What is unknown has no sample, so that it never reads as zero."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.service.operations.status import EventStatus, Status

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_VERSION = metadata.version("peakward")


def exposition(status: Status, healthy: bool) -> bytes:
    return generate_latest(
        _Collected([*_building(status), *_event(status.event), *_parts(status), *_cycle(status, healthy)])
    )


@dataclass(frozen=True)
class _Collected(Collector):
    metrics: list[Metric]

    def collect(self) -> list[Metric]:
        return self.metrics


def _cycle(status: Status, healthy: bool) -> Iterator[Metric]:
    yield _one("healthy", "1 while the control cycle runs on time.", healthy)
    if cycle := status.cycle:
        yield _one("cycles_total", "Control cycles since the site file was loaded.", cycle.count)
        yield _one("cycle_late_seconds", "How late the last control cycle began.", cycle.late_s)
        yield _one("cycle_late_max_seconds", "The most that any cycle began late.", cycle.most_late_s)


def _building(status: Status) -> Iterator[Metric]:
    meter, demand = status.meter, status.demand
    yield _many("site_info", "The site's name and the version.", ("name", "version"), {(status.site, _VERSION): 1})
    yield _one("mode", "0 NORMAL, 1 MODERATE, 2 HIGH, 3 CRITICAL.", status.mode)
    yield _one("override_active", "1 while a person holds the mode.", status.override is not None)
    yield _one("load_kw", "The load over the last minute or two.", meter.kw)
    imported_kwh = meter.total_kwh if meter.import_kwh is None else meter.import_kwh
    yield _one("energy_kwh_total", "All the energy that the site imported.", imported_kwh)
    yield _one("export_kwh_total", "All the energy that it exported.", meter.export_kwh)
    yield _one("price_usd_per_mwh", "The price at this moment.", status.usd_per_mwh)
    yield _one("demand_limit_kw", "The demand limit at this moment.", demand.limit_kw)
    yield _one("demand_projected_kw", "Where the billed demand is heading.", demand.projected_kw)


def _event(event: EventStatus | None) -> Iterator[Metric]:
    running = event if event and event.running else None
    yield _one("event_active", "1 while an event runs, even if the site has left it.", bool(running))
    yield _one("event_opted_out", "1 while the site stays out of a running event.", bool(running and running.opted_out))
    yield _one("event_pledge_kw", "The running event's pledge.", running.pledge_kw if running else None)
    yield _one("event_reduction_kw", "Its estimated mean reduction so far.", running.reduction_kw if running else None)


def _parts(status: Status) -> Iterator[Metric]:
    kinds = Counter((alert.kind,) for alert in status.alerts)
    yield _many("alerts", "Raised alerts. A kind with none has no sample.", ("kind",), dict(kinds))
    for noun, parts in (("source", status.sources), ("device", status.devices)):
        up = {(each.name,): each.ok for each in parts}
        seen = {(each.name,): int(each.last_ok.timestamp()) for each in parts if each.last_ok}
        yield _many(f"{noun}_up", f"1 if the {noun} answered the last attempt.", (noun,), up)
        yield _many(f"{noun}_last_ok_timestamp_seconds", f"When the {noun} last answered.", (noun,), seen)
    values = {(each.name,): each.value for each in status.points}
    yield _many("point_value", "The value last read from a point.", ("point",), values)


def _one(name: str, meaning: str, value: float | None) -> Metric:
    return _many(name, meaning, (), {(): value})


def _many(name: str, meaning: str, labels: tuple[str, ...], values: dict[Any, Any]) -> Metric:
    family = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    metric = family(f"peakward_{name}", meaning, labels=labels)
    for key, value in values.items():
        if value is not None:
            metric.add_metric(key, float(value))
    return metric
