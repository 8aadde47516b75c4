"""Runs cases in another process, under a cap on memory and a limit on time, and survives whatever they do to it."""

import logging
import multiprocessing
import random
import resource
import signal
import tempfile
import traceback
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from pathlib import Path

MEMORY_BYTES = 2**30  # of address space, as on a small gateway
CASE_CPU_S = 10
_STUCK_S = 120  # by the clock, for a case that waits, or that never comes back from a library
_LONGEST_REFUSAL = 20_000


@dataclass(frozen=True)
class Case:
    files: dict[str, bytes]
    options: dict = field(default_factory=dict)

    def save(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, data in self.files.items():
            (folder / name).write_bytes(data)
        return [folder / name for name in self.files]


@dataclass(frozen=True)
class Target:
    """`check` takes the saved files and the options. It returns for a result, and raises `Refused` for a refusal."""

    name: str
    generate: Callable[[random.Random], Case]
    check: Callable[..., None]

    def case(self, seed):
        return self.generate(random.Random(f"{self.name} {seed}"))


@dataclass(frozen=True)
class Outcome:
    kind: str  # result, refusal or fault
    said: str = ""  # of a fault, its type and place, so that its repeats can be told
    trace: str = ""


class Refused(Exception):
    pass


class TooSlow(BaseException):
    """Not an Exception, so that no reader catches it."""


class Runner:
    def __init__(self, case_cpu_s=CASE_CPU_S):
        self._case_cpu_s, self._pool = case_cpu_s, None

    def run(self, target, seed):
        self._pool = self._pool or ProcessPoolExecutor(1, multiprocessing.get_context("fork"), _set_limits)
        with tempfile.TemporaryDirectory(prefix="peakward-fuzz-") as folder:
            try:
                return self._pool.submit(_outcome, target, seed, Path(folder), self._case_cpu_s).result()
            except BrokenProcessPool:
                self.close()
                return Outcome("fault", "the process died, or was stuck")

    def close(self):
        if self._pool:
            self._pool.shutdown()
        self._pool = None


def check_wording(message):
    assert message.strip(), "a refusal gives no reason"
    assert len(message) < _LONGEST_REFUSAL, "a refusal is too long to read"
    message.encode()


def _set_limits():
    logging.getLogger().addHandler(logging.NullHandler())
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGPROF, _too_slow)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)


def _too_slow(*_):
    raise TooSlow("it ran past the limit on time")


def _outcome(target, seed, folder, cpu_s):
    signal.alarm(_STUCK_S)
    try:
        case = target.case(seed)
        paths = case.save(folder)
        random.seed(seed)  # the site draws its own delays
        signal.setitimer(signal.ITIMER_PROF, cpu_s)
        try:
            target.check(*paths, **case.options)
        except Refused as refusal:
            check_wording(str(refusal))
            return Outcome("refusal", str(refusal))
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        return Outcome("result")
    except BaseException as fault:  # a panic in a Rust library is no Exception either
        return Outcome("fault", _place_of(fault), "".join(traceback.format_exception(fault))[-6000:])
    finally:
        signal.alarm(0)


def _place_of(fault):
    frames = traceback.extract_tb(fault.__traceback__)
    ours = [each for each in frames if "/controller/" in each.filename] or frames
    return f"{type(fault).__name__} at {Path(ours[-1].filename).name}:{ours[-1].lineno}"
