"""A reply past a limit is refused in under 2 s and within 512 MiB. Each case has a process to itself."""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from datetime import UTC, datetime

from controller.signals.base import BadMessage, EventSet
from controller.signals.openadr1 import events as openadr1
from controller.signals.openadr2 import events as openadr2
from controller.signals.openadr3 import events as openadr3
from controller.signals.transport.limits import MAX_EVENTS, MAX_INTERVALS, MAX_REPLY_BYTES, MAX_REPLY_ELEMENTS
from controller.signals.transport.safe_json import parse_json
from controller.signals.transport.safe_xml import parse_message

TARGET_S, TARGET_MIB = 2, 512

_START = "2026-07-01T00:00:00Z"


def filled(before: str, piece: str, after: str) -> bytes:
    """As large as a reply may be, so that the limits on size do not end the work early."""
    count = min((MAX_REPLY_BYTES - len(before + after)) // len(piece), MAX_REPLY_ELEMENTS - 100)
    return (before + piece * count + after).encode()


def many_intervals() -> bytes:
    before = (
        "<oadrDistributeEvent><eiEvent><eventDescriptor><eventID>a</eventID></eventDescriptor><eiActivePeriod>"
        f"<properties><dtstart>{_START}</dtstart><duration>PT1H</duration></properties></eiActivePeriod>"
        "<eiEventSignals><eiEventSignal><intervals>"
    )
    return filled(
        before, "<interval/>", "</intervals></eiEventSignal></eiEventSignals></eiEvent></oadrDistributeEvent>"
    )


def loops() -> bytes:
    event = {
        "duration": f"PT{MAX_INTERVALS - 1}H",
        "intervalPeriod": {"start": _START, "duration": "PT1H"},
        "intervals": [{"payloads": [{"type": "PRICE", "values": [1]}]}],
    }
    return json.dumps([event | {"id": number} for number in range(MAX_EVENTS)]).encode()


def long_lists() -> bytes:
    event = {
        "intervalPeriod": {"start": _START, "duration": "P1D"},
        "intervals": [{"payloads": [{"type": "PRICE", "values": [1] * 400}]}],
    }
    return json.dumps([event | {"id": number} for number in range(MAX_EVENTS)]).encode()


def read1(data: bytes) -> EventSet:
    return openadr1.read_events(parse_message(data))


def read2(data: bytes) -> EventSet:
    return openadr2.read_events(parse_message(data))


def read3(data: bytes) -> EventSet:
    return openadr3.read_events(parse_json(data), datetime(2026, 7, 1, tzinfo=UTC))


CASES: dict[str, tuple[Callable[[bytes], EventSet], Callable[[], bytes]]] = {
    "2.0b, nesting": (read2, lambda: filled("", "<a>", "")),
    "2.0b, elements": (read2, lambda: b"<a>" + b"<b/>" * 2_000_000 + b"</a>"),
    "2.0b, events": (read2, lambda: filled("<oadrDistributeEvent>", "<eiEvent/>", "</oadrDistributeEvent>")),
    "2.0b, intervals": (read2, many_intervals),
    "1.0, events": (read1, lambda: filled("<listOfEventState>", "<eventStates a=''/>", "</listOfEventState>")),
    "3, nesting": (read3, lambda: b"[" * 400_000),
    "3, values": (read3, lambda: filled("[", "{},", "{}]")),
    "3, events": (read3, lambda: json.dumps([{}] * 200_000).encode()),
    "3, prices": (read3, long_lists),
    "3, loops": (read3, loops),
}


def run_case(name: str) -> int:
    read, make = CASES[name]
    data, began = make(), time.process_time()
    try:
        why = "; ".join(each.why for each in read(data).unusable[:1])
    except BadMessage as problem:
        why = str(problem)
    cpu_s, peak_mib = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{name:16} {cpu_s:5.2f} s of CPU {peak_mib:4.0f} MiB  {why or 'NOT REFUSED'}")
    return int(not why or cpu_s >= TARGET_S or peak_mib > TARGET_MIB)


def main() -> int:
    print(f"target: under {TARGET_S} s, within {TARGET_MIB} MiB", flush=True)
    return max(subprocess.run([sys.executable, "-m", "benchmarks.replies", name]).returncode for name in CASES)


if __name__ == "__main__":
    sys.exit(run_case(sys.argv[1]) if sys.argv[1:] else main())
