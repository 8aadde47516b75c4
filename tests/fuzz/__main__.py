"""`make fuzz`: gives each reader generated input, and fails on anything but a sane result or a clear refusal."""

import argparse
import secrets
import sys
import time
from collections import Counter, defaultdict
from contextlib import closing
from pathlib import Path

from tests.fuzz.runner import CASE_CPU_S, MEMORY_BYTES, Runner
from tests.fuzz.targets import TARGETS


def campaign(targets, first_seed, seconds, cases, runner):
    """The targets share the time evenly. Returns their tallies, and the seeds and first trace of each fault."""
    tallies = {target: Counter() for target in targets}
    spent_s = dict.fromkeys(targets, 0.0)
    faults, traces = defaultdict(list), {}
    while sum(spent_s.values()) < seconds and (due := [each for each in targets if tallies[each].total() != cases]):
        target = min(due, key=spent_s.get)
        seed, began_s = first_seed + tallies[target].total(), time.monotonic()
        outcome = runner.run(target, seed)
        spent_s[target] += time.monotonic() - began_s
        tallies[target][outcome.kind] += 1
        if outcome.kind == "fault":
            faults[outcome.said].append((target, seed))
            traces.setdefault(outcome.said, outcome.trace)
    return tallies, faults, traces


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="in all")
    parser.add_argument("--seed", type=int, help="each target's first, from which the rest count on; else a random one")
    parser.add_argument("--target", choices=TARGETS, action="append")
    parser.add_argument("--cases", type=int, help="stop each target after so many")
    parser.add_argument("--case-seconds", type=float, default=CASE_CPU_S, help="the CPU time that one case may take")
    parser.add_argument("--keep", type=Path, default=Path("build/fuzz"), help="where the input of each fault is saved")
    options = parser.parse_args()
    first_seed = secrets.randbelow(10**9) if options.seed is None else options.seed
    limits = f"{MEMORY_BYTES // 2**20:,} MiB and {options.case_seconds:g} s of CPU"
    print(f"From seed {first_seed}, for up to {options.seconds:g} s. A case may take {limits}.\n", flush=True)

    with closing(Runner(options.case_seconds)) as runner:
        targets = [TARGETS[name] for name in options.target or TARGETS]
        tallies, faults, traces = campaign(targets, first_seed, options.seconds, options.cases, runner)

    print(f"{'target':16}{'cases':>8}{'results':>9}{'refusals':>10}{'faults':>8}")
    for target, tally in tallies.items():
        results, refusals = (tally[kind] / max(tally.total(), 1) for kind in ("result", "refusal"))
        print(f"{target.name:16}{tally.total():8}{results:9.0%}{refusals:10.0%}{tally['fault']:8}")
    for said, found in faults.items():
        target, seed = found[0]
        print(f"\n{said}, in {len(found)} of the cases\n{traces[said]}")
        print(f'To see it again: make fuzz ARGS="--target {target.name} --seed {seed} --cases 1"')
        case, folder = target.case(seed), options.keep / f"{target.name}-{seed}"
        case.save(folder)
        print(f"Its input is in {folder}", case.options or "")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
