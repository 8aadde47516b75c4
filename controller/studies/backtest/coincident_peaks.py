"""What each policy's sheds in the grid's peak hours would have taken off the next year's capacity charges."""

from collections.abc import Mapping

from controller.model import Span
from controller.model.series import hourly_kwh
from controller.model.spans import overlapping
from controller.service.data.history import History
from controller.service.planning.coincident_peaks import peak_hours_in
from controller.studies.backtest.results import NAMES, Income, Kind, PolicyResult
from controller.studies.policy_saving import PolicyRun


def peak_income(history: History, span: Span, without: PolicyRun, results: Mapping[Kind, PolicyResult]) -> list[Income]:
    settings = history.site.coincident_peaks
    if settings is None:
        return []
    rule, hours = settings.rule, peak_hours_in(history, span)
    if hours is None or not history.system_load(span):
        return [Income(rule.title, None, "it cannot call peaks with no system load; give it with --system-load")]
    if not hours:
        return [Income(rule.title, 0, "none of the grid's peak hours fell in these days")]

    def load_kw(run: PolicyRun) -> list[float | None]:
        return [hourly_kwh(overlapping(run.readings, hour), rule.timezone).get(hour.start) for hour in hours]

    posted = all(hour.posted for hour in hours)
    doubt = "on the hours that the operator posted" if posted else "until the operator posts the hours"
    incomes = []
    for kind, result in results.items():
        pairs = zip(load_kw(without), load_kw(result.run), strict=True)
        sheds = [before - after for before, after in pairs if before is not None and after is not None]
        basis = f"it shed in {sum(kw > 0 for kw in sheds)} of {len(hours)} peak hours, which are billed {rule.billed}"
        if len(sheds) < len(hours):
            basis += f", and {len(hours) - len(sheds)} had no readings"
        usd = sum(sheds) * settings.usd_per_kw if sheds else None
        incomes.append(Income(f"{rule.title}, under the {NAMES[kind]}", usd, f"{basis}; an estimate {doubt}"))
    return incomes
