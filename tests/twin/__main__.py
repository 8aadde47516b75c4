"""`make faults`: plays seeded rounds, split between Modbus and BACnet, and says which promises they broke."""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress

from tests.twin.fronts import FRONTS
from tests.twin.oracle import EXCUSES
from tests.twin.rounds import play
from tests.twin.switches import SWITCHES

_BATCH = 25


def play_batch(batch):
    """Returns the tally, the seconds of CPU, and the rounds that failed. An excuse counts once in a round."""
    protocol, seeds, without = batch
    tally, failures, began_s = Counter({("rounds", ""): len(seeds)}), [], time.process_time()
    for seed in seeds:
        outcome = play(protocol, seed, without)
        tally.update({key: 1 if key[0] in ("excused", "allowed") else count for key, count in outcome.tally.items()})
        if outcome.broken:
            tally["broken", outcome.broken.promise] += 1
            failures.append(f"{protocol} round {seed}: {outcome.broken}")
    return tally, time.process_time() - began_s, failures


def play_all(batches, jobs, until_failure):
    """Returns the results of each protocol's batches, as far as it got: Ctrl-C ends it early."""
    results, pool = {protocol: [] for protocol, _, _ in batches}, ProcessPoolExecutor(jobs)
    with suppress(KeyboardInterrupt):
        for (protocol, seeds, _), result in zip(batches, pool.map(play_batch, batches), strict=True):
            results[protocol].append(result)
            for line in result[2] + [f"{protocol}: up to round {seeds[-1]}"] * (seeds[-1] % 250 == 0):
                print(line, flush=True)
            if until_failure and result[2]:
                break
    pool.shutdown(cancel_futures=True)
    return results


def report(protocol, results):
    tally, failures = Counter(), []
    for batch_tally, _, batch_failures in results:
        tally.update(batch_tally)
        failures += batch_failures
    tally.update({("excused", each): 0 for each in EXCUSES if protocol == "modbus"})
    rounds, cpu_s = tally["rounds", ""], sum(each[1] for each in results)
    print(f"\n{protocol}: {rounds - len(failures)} of {rounds} rounds kept every promise ({cpu_s:.0f} s of CPU)")
    for kind, unit in _UNITS.items():
        for name, count in sorted((name, count) for (each, name), count in tally.items() if each == kind):
            print(f"  {kind:8}{count:9} {unit:7}{name}")
    return failures


_UNITS = {"played": "times", "checked": "times", "allowed": "rounds", "excused": "rounds", "broken": "rounds"}


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.twin", description=__doc__)
    parser.add_argument("--rounds", type=int, default=10_000, help="in all")
    parser.add_argument("--seed", type=int, default=1, help="the first round's; the others count on from it")
    parser.add_argument("--protocol", choices=FRONTS, action="append")
    parser.add_argument("--jobs", type=int, help="how many processes; by default, one for each core")
    parser.add_argument("--without", choices=SWITCHES, help="switch a rule off, to show that the campaign then fails")
    parser.add_argument("--until-failure", action="store_true", help="stop soon after the first round that fails")
    parser.add_argument("--trace", action="store_true", help="play the one round of --seed, and print all that happens")
    options = parser.parse_args()
    protocols = options.protocol or list(FRONTS)
    if options.trace:
        outcomes = [play(each, options.seed, options.without) for each in protocols]
        print(*outcomes, sep="\n\n")
        sys.exit(any(each.broken for each in outcomes))

    seeds = range(options.seed, options.seed + options.rounds // len(protocols))
    starts = range(0, len(seeds), _BATCH)
    batches = [(each, seeds[at : at + _BATCH], options.without) for at in starts for each in protocols]
    results = play_all(batches, options.jobs, options.until_failure)
    failures = [failure for each in protocols for failure in report(each, results[each])]
    if failures:
        protocol, _, seed = failures[0].split(":")[0].split()
        print("", play(protocol, int(seed), options.without), sep="\n")
        sys.exit(f"{len(failures)} rounds failed; to see one, add --trace --protocol {protocol} --seed {seed}")
    if sum(map(len, results.values())) < len(batches):
        sys.exit("it was interrupted")


if __name__ == "__main__":
    main()
