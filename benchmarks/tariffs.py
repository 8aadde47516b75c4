"""A year's twelve bills from an array of loads, against NREL's Utilityrate5, on each real rate."""

import json
import statistics
import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

from PySAM import Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

from controller.billing.bill import bills_from
from controller.settings.load import parse_site
from controller.studies.policy_saving import periods_in
from tests.support import shared
from tests.support.money import between
from tests.support.tariffs import case_load, case_rate

RUNS = 15
YEAR = between("2018-01-01", "2019-01-01")


def sam_model(rate, kw):
    """Ready to execute: reading the rate and the load is not timed."""
    model = Utilityrate5.new()
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": [0] * len(kw), "degradation": [0]})
    model.Load.assign({"load": kw, "load_escalation": [0]})
    with redirect_stdout(None):  # it prints a notice for a ratchet
        model.ElectricityRates.assign(URDBv8_to_ElectricityRates(rate | {"dgrules": "Net Metering"}))
    model.ElectricityRates.assign({"rate_escalation": [0], "ur_yearzero_usage_peaks": [0] * 12})
    return model


def cpu_ms(work):
    began = time.process_time()
    work()
    return 1000 * (time.process_time() - began)


def compare(data, case, folder):
    """The two take turns, so that a busy machine slows both."""
    rate, load = case_rate(data, case), case_load(data, case)
    (folder / "rate.json").write_text(json.dumps(rate))
    site = parse_site({"site": {"name": "Bench", "timezone": "Etc/GMT+5", "tariff": "rate.json"}}, folder)
    model = sam_model(rate.get("items", [rate])[0], load.kw.tolist())

    def ours():
        return [each.total_usd for each in bills_from(site, periods_in(site, YEAR), load)]

    pairs = [(cpu_ms(ours), cpu_ms(model.execute)) for _ in range(RUNS)]
    if not (all(ours()) and all(model.Outputs.year1_monthly_utility_bill_w_sys)):
        sys.exit(f"{case['tariff']} gave no bills")
    return [statistics.median(each) for each in zip(*pairs, strict=True)]


def main() -> int:
    data = shared("data/tariffs")
    cases = json.loads((data / "expected.json").read_text())["cases"]
    # A rate's last case is the one with a ratchet, a minimum or exports, where it has one.
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for name, case in {each["tariff"]: each for each in cases}.items():
            ours_ms, sam_ms = compare(data, case, Path(folder))
            ratios.append(ours_ms / sam_ms)
            print(f"{name:22}{case['variant']:13}{ours_ms:6.1f} ms against {sam_ms:6.1f} ms: {ratios[-1]:.2f}")
    print(f"The slowest takes {max(ratios):.2f} of Utilityrate5's CPU time, as medians of {RUNS} (target: at most 1)")
    return int(max(ratios) > 1)


if __name__ == "__main__":
    sys.exit(main())
