"""`make faults`: plays seeded rounds on several sites at once, and stops at the first broken promise."""

import argparse
import asyncio
import logging
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.faults.building import standing
from tests.faults.rounds import Broken, Referee, Round


async def play_site(folder, protocol, rounds, tally, *, journal):
    async with standing(folder, protocol, journal=journal) as building:
        referee = Referee(building)
        await referee.begin()
        for turn in rounds:
            try:
                await referee.play(turn)
            except Broken as error:
                raise Broken(f"{protocol} {turn}: {error}") from None
            tally.update(fault.__name__ for fault in turn.faults)
            print(f"ok  {protocol} {turn}", flush=True)
        tally.update({"pulses given": building.pulses, "pulses destroyed by resets": referee.destroyed})


async def campaign(protocol, options):
    rounds = iter([Round.drawn(f"seed{options.seed}-{number}") for number in range(options.rounds)])
    tally = Counter()
    with tempfile.TemporaryDirectory(prefix="peakward-faults-") as folder:
        async with asyncio.TaskGroup() as sites:
            for number in range(options.sites):
                (site := Path(folder) / str(number)).mkdir()
                sites.create_task(play_site(site, protocol, rounds, tally, journal=not options.no_journal))
    struck = sum(count for name, count in tally.items() if not name.startswith("pulses"))
    details = ", ".join(f"{name} {count}" for name, count in sorted(tally.items()))
    return f"{protocol}: every promise kept through {struck} faults in {options.rounds} rounds ({details})"


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.faults", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=200, help="for each protocol; a round has one or two faults")
    parser.add_argument("--sites", type=int, default=4, help="how many run at once")
    parser.add_argument("--protocol", choices=["modbus", "bacnet"], action="append")
    parser.add_argument("--no-journal", action="store_true", help="show that the campaign can fail")
    options = parser.parse_args()
    logging.disable()  # the simulated servers complain of every cut connection
    failures = []
    try:
        print(*[asyncio.run(campaign(each, options)) for each in options.protocol or ["modbus", "bacnet"]], sep="\n")
    except* Broken as broken:
        failures = broken.exceptions
    sys.exit("\n".join(f"FAILED {each}" for each in failures) or None)


main()
