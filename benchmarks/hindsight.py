"""The most that a budget could save in a month whose load is known: a linear program."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from controller.billing.quarter_table import QuarterTable
from controller.billing.quarters import PER_HOUR
from controller.billing.shed_value import energy_prices, peak_charges
from controller.model import Mode, Price, Reading, Span
from controller.planning.optimizer.constraints import constraints_of
from controller.planning.situation import Situation
from controller.settings.site import Site


def limit_usd(site: Site, period: Span, readings: Sequence[Reading], supply: Sequence[Price]) -> float:
    """The unknowns are each quarter hour's share in MODERATE and in HIGH, and each charge's peak."""
    table = QuarterTable(period)
    table.add_readings(readings)
    table.add_prices(energy_prices(site, period, supply))
    rules = constraints_of(site, table, period, Situation(), peak_charges(site, period, ()))
    kw, rows, charges = np.nan_to_num(table.kw), len(table.kw), len(rules.usd_per_kw)
    sheds_kw = [np.array([site.shed.kw(mode, each) for each in kw]) for mode in (Mode.MODERATE, Mode.HIGH)]
    mean = sum(sparse.eye_array(rows, k=n) for n in range(rules.quarters)).tocsr() / rules.quarters
    peaks_kw = rules.peaks_kw(kw, 0)

    blocks, bounds = [], []
    for n in range(charges):
        within_reach = mean[np.flatnonzero(rules.open[n] & (mean @ kw > peaks_kw[n] - sheds_kw[1].max()))]
        own_peak = np.tile(-np.eye(charges)[n], (within_reach.shape[0], 1))
        blocks.append([*(-within_reach @ sparse.diags_array(each) for each in sheds_kw), own_peak])
        bounds.append(-within_reach @ kw)
    every, budget = np.ones((1, rows)), site.policy.budget
    blocks += [[sparse.eye_array(rows), sparse.eye_array(rows), None], [every, every, None], [None, every, None]]
    bounds += [np.ones(rows), [budget.shed_hours * PER_HOUR, budget.high_hours * PER_HOUR]]
    costs = [*(-each * np.nan_to_num(table.usd_per_mwh) / 1000 / PER_HOUR for each in sheds_kw), rules.usd_per_kw]
    least = linprog(np.concatenate(costs), sparse.block_array(blocks), np.concatenate(bounds))
    return float(peaks_kw @ rules.usd_per_kw - least.fun)
