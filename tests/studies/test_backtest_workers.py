import os

import pytest

from controller.model import BadInput
from controller.studies.backtest.workers import run_all

DAYS = 100


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 1})


def job(number):
    def replay(on_day):
        for _ in range(DAYS):
            on_day()
        return number, os.getpid()

    return replay


def test_long_replays_run_in_other_processes_and_come_back_in_order():
    shares = []
    numbers, pids = zip(*run_all([job(n) for n in range(3)], DAYS, shares.append), strict=True)
    assert (numbers, os.getpid() in pids, shares[-1]) == ((0, 1, 2), False, 1)


def test_a_workers_error_is_the_commands():
    def failing(on_day):
        raise BadInput("no good")

    with pytest.raises(BadInput, match="no good"):
        run_all([job(0), failing], DAYS, lambda share: None)
