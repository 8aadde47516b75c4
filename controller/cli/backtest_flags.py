"""What is typed into `backtest`'s flags, which stand in for a site file or are laid over one."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from controller.model import BadInput
from controller.model.words import one_line
from controller.service.site_file import in_force, load_site, read_zones
from controller.settings.base import suggestion
from controller.settings.load import parse_site
from controller.settings.policy import Amount, Budget
from controller.settings.site import Site
from controller.settings.tomlfile import read_toml
from controller.studies.backtest import assumptions
from controller.studies.backtest.results import KINDS, Kind

_MOST_HOURS = 31 * 24


@dataclass(frozen=True)
class SiteFlags:
    meter: Sequence[Path]
    tariff: str | None
    timezone: str | None
    name: str | None
    zone: str | None
    billing_day: int | None
    supply_price: float | None
    export: str | None
    programs: Sequence[str]
    coincident_peaks: str | None = None

    def __post_init__(self) -> None:
        if self.supply_price is not None and not 1 <= self.supply_price < 10_000:
            raise BadInput(f"--supply-price: {self.supply_price:g} is not in dollars a MWh; for 8 cents a kWh, give 80")

    @property
    def missing(self) -> list[str]:
        """Of those that are needed with no site file."""
        needed = {"--meter FILE": self.meter, "--tariff RATE": self.tariff, "--timezone ZONE": self.timezone}
        return [flag for flag, given in needed.items() if not given]

    @property
    def files(self) -> list[Path]:
        return [Path(each) for each in (self.tariff, *(_pledge(each)[0] for each in self.programs)) if each]

    def alone(self) -> Site:
        if self.missing:
            raise BadInput(
                f"give {', '.join(self.missing)}, or a site file with -c. For example: "
                "peakward backtest --meter usage.csv --tariff rate.json --timezone America/Chicago"
            )
        return _parsed(self._named(self._tables(str)), Path())

    def over(self, config: Path) -> Site:
        site = load_site(config)  # so that its own faults are reported as its own
        if not (tables := self._tables(lambda path: str(path.absolute()))):
            return in_force(site)
        raw = read_toml(config)
        raw |= {name: raw.get(name, {}) | keys for name, keys in tables.items()}
        return in_force(_parsed(raw, config.absolute().parent))

    def to_start_from(self, from_file: bool) -> dict[str, Any]:
        """Files go by their names alone, as the page is sent to others."""
        tables = self._tables(lambda path: path.name)
        return tables if from_file else self._named(tables)

    def _named(self, tables: dict[str, Any]) -> dict[str, Any]:
        return tables | {
            "site": {"name": one_line(self.meter[0].name.partition(".")[0]) or "Building"} | tables["site"]
        }

    def _tables(self, write_path: Callable[[Path], str]) -> dict[str, Any]:
        def preset(text: str) -> str:
            return write_path(Path(text)) if Path(text).suffix or "/" in text else text

        programs = {
            re.sub(r"[^\w-]", "-", Path(name).stem.lower(), flags=re.ASCII): {"preset": preset(name), "pledge_kw": kw}
            for name, kw in map(_pledge, self.programs)
        }
        tariff = self.tariff and preset(self.tariff)
        tables = {
            "site": _given({"name": self.name, "timezone": self.timezone, "tariff": tariff, "zone": self.zone}),
            "billing": _given(
                {"start_day": self.billing_day, "supply_usd_per_mwh": self.supply_price, "export": self.export}
            ),
            "programs": {key: _given(keys) for key, keys in programs.items()},
        }
        if self.coincident_peaks is not None:
            rule, usd = _peak_charge(self.coincident_peaks)
            tables["coincident_peaks"] = {"rule": preset(rule), "usd_per_kw_year": usd}
        return {name: keys for name, keys in tables.items() if keys}


def kinds(typed: list[str]) -> list[Kind]:
    known: dict[str, Kind] = {each: each for each in KINDS}
    names = dict.fromkeys(name.strip().lower() for each in typed for name in each.split(","))
    if unknown := [name for name in names if name not in known]:
        raise BadInput(f"--policy: {unknown[0]!r} is not a policy; {suggestion(unknown[0], known)}")
    return [known[name] for name in names]


def shed(text: str) -> dict[str, Amount]:
    """A bare number could be kW or per cent, so each needs its unit."""
    parts = [each.strip() for each in text.split(",")]
    if not 2 <= len(parts) <= len(assumptions.SHED) or not all(each.lower().endswith(("%", "kw")) for each in parts):
        raise BadInput(f"--shed: {text!r} is not MODERATE's shed and HIGH's; write them like 3%,7% or 40kW,100kW")
    try:
        amounts = [Amount.parse(each) for each in parts]
    except ValueError as problem:
        raise BadInput(f"--shed: {problem}") from None
    if any(less.kw > more.kw > 0 or less.share > more.share > 0 for less, more in pairwise(amounts)):
        raise BadInput(f"--shed: in {text!r} a higher mode sheds less; give MODERATE's first, then HIGH's")
    return dict(zip(assumptions.SHED, amounts, strict=False))


def budget(text: str) -> Budget:
    """With one figure, HIGH has its usual share of the hours."""
    found = re.fullmatch(r"(\d+(?:\.\d+)?)h?(?:,(\d+(?:\.\d+)?)h?)?", text.replace(" ", "").lower())
    if not found or not float(found[2] or 0) <= float(found[1]) <= _MOST_HOURS:
        raise BadInput(
            f"--budget: {text!r} is not a period's shed hours and how many of them may be HIGH; write it like 60,20"
        )
    hours, usual = float(found[1]), assumptions.BUDGET
    return Budget(shed_hours=hours, high_hours=float(found[2] or round(hours * usual.high_hours / usual.shed_hours, 1)))


def least_saving(usd: float | None) -> float:
    if usd is not None and not 0 <= usd < math.inf:
        raise BadInput(f"--least-saving: {usd:g} is not an amount; write dollars a month, such as 200")
    return assumptions.LEAST_USD_A_MONTH if usd is None else usd


def _pledge(text: str) -> tuple[str, float | None]:
    name, equals, kw = text.partition("=")
    if equals and not re.fullmatch(r"[1-9]\d{0,6}(\.\d+)?", kw := kw.lower().removesuffix("kw").strip()):
        raise BadInput(f"--program: {kw!r} is not a pledge in kW; write it like {name}=100")
    return name, float(kw) if equals else None


def _peak_charge(text: str) -> tuple[str, float]:
    if not (found := re.fullmatch(r"(.+)=\s*\$?([1-9]\d{0,4}(?:\.\d+)?)", text.strip())):
        raise BadInput(f"--coincident-peaks: {text!r} is not a rule and its $/kW-year; write it like pjm-5cp=120")
    return found[1].strip(), float(found[2])


def _given(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _parsed(raw: dict[str, Any], folder: Path) -> Site:
    """Each fault is put down to its flag."""
    try:
        return parse_site(raw, folder, read_zones=read_zones)
    except BadInput as problem:
        faults = "\n".join(str(problem).splitlines()[1:])
        faults = re.sub(r"^  (?:site|billing)\.(tariff|timezone|name|zone|export):", r"  --\1:", faults, flags=re.M)
        faults = re.sub(r"^  coincident_peaks\S*:", "  --coincident-peaks:", faults, flags=re.M)
        raise BadInput(re.sub(r"^  programs\S*:", "  --program:", faults, flags=re.M).strip()) from None
