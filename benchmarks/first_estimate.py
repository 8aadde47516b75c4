"""A first estimate, as a whole process, on the demo's sample. `--rates`: on each real rate, with a real meter."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
TARIFFS = ROOT.parent / "shared" / "data" / "tariffs"
TARGET_S = 60


def peakward(folder: str, *arguments: object) -> str:
    command = [sys.executable, "-m", "controller", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def cpu_s() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def on_the_sample(folder: str) -> bool:
    """Whether it is in time, and the manual shows what it prints."""
    sample = json.loads(peakward(folder, "demo", "--sample", "--json"))
    command = ["backtest", *(part for flag, value in sample.items() for part in (f"--{flag}", value))]
    met = True
    for name, flags in (("a year", []), ("with its page", ["--html", "estimate.html"])):
        began, cpu_before = time.perf_counter(), cpu_s()
        printed = peakward(folder, *command, *flags)
        taken_s = time.perf_counter() - began
        print(f"{name}: {taken_s:.0f} s, and {cpu_s() - cpu_before:.0f} s of CPU (target: under {TARGET_S} s)")
        met &= taken_s < TARGET_S
    verdict = printed.partition("\n\n")[0]
    shown = verdict in (ROOT / "docs/estimate.md").read_text()
    print(f"{verdict}\nthe manual shows this: {'yes' if shown else 'no'} (target: yes)")
    return met and shown


def on_each_rate(folder: str) -> bool:
    """Whether each gives an estimate, with a reason for any month that loses money."""
    rates = sorted(path for path in TARIFFS.glob("*.json") if path.stem != "expected")
    if not rates:
        sys.exit("needs real data that is not part of the project: ../shared/data")
    meter, unexplained = ("--meter", TARIFFS / "load_site_65_2018.csv.gz", "--timezone", "Etc/GMT+5"), 0
    for rate in rates:
        view = json.loads(peakward(folder, "backtest", *meter, "--tariff", rate, "--json"))
        print(f"{rate.stem}: {view['verdict']['headline']}")
        for kind, policy in view["policies"].items():
            losses = [each for each in policy["months"] if round(each["saving_usd"]) < 0]
            unexplained += sum(not each["remark"] for each in losses)
            print(f"  {kind}: ${policy['saving_usd']:,.0f} in {policy['shed_hours']:,.0f} hours", flush=True)
            print("".join(f"    {each['month']} {each['remark']}\n" for each in losses), end="")
    print(f"months that lose money with no reason given: {unexplained} (target: 0)")
    return not unexplained


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        return int(not (on_each_rate if "--rates" in sys.argv else on_the_sample)(folder))


if __name__ == "__main__":
    sys.exit(main())
