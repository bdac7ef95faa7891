"""Whom to recruit first, from what the DSO may know: past readings, nameplates and the network.

The readings of the days before the run go through the linear model, which gives each limit's excess
in each interval. Homes are then taken one at a time. Each is the one whose flexible load, if it
were moved away, would remove the most of the excess that the homes before it have left.
"""

import heapq
from pathlib import Path

import numpy as np
from scipy import sparse

from dso_controller.arrays import Floats, Ints, sum_by
from dso_controller.devices.catalogue import nameplates_of
from dso_controller.network.limit_set import LimitSet
from federates.public_knowledge import protected_limits
from federates.settings import Metering
from feeders.linear.regulated import RegulatedNetwork
from gridnudge.conditions import metering_of
from gridnudge.inputs.aligned import Inputs
from gridnudge.inputs.devices import as_arrays
from gridnudge.inputs.past_readings import past_readings
from gridnudge.readers.findings import Findings
from gridnudge.scenario import Scenario
from gridnudge.scenario.field import in_steps

NEAR_KW = 1.0  # load that comes within about this of a limit counts in part
LEAST_RISE = 0.25  # of a charger's rating. A smaller rise in a meter is taken for the household's
DUTY = 0.5  # the share of their rating that is counted for devices whose past is not read
INTERVALS_AT_ONCE = 96


def by_relief(
    inputs: Inputs, scenario: Scenario, network: Path, owners: Ints, count: int, findings: Findings
) -> Ints:
    """Return the first `count` of `owners` to recruit. Those of equal worth keep their order."""
    table, homes = as_arrays(inputs.devices), len(inputs.accounts)
    interval_steps = max(
        metering_of(scenario).interval_steps, in_steps("30min", inputs.clock.step_s)
    )
    home_kw = past_readings(inputs, table, Metering("house", interval_steps))["home_kw"]
    home_kw = home_kw[~np.isnan(home_kw).all(axis=1)]
    if not len(home_kw):
        findings.warn(
            'programme.choose: "risk" needs past readings and there are none, so homes are chosen '
            "at random. Lengthen dso.history."
        )
        return owners[:count]
    median_kw = np.ma.median(np.ma.masked_invalid(home_kw), axis=0).filled(0)
    rise_kw = np.nan_to_num(home_kw - median_kw)
    devices = nameplates_of(table)
    charger_kw = sum_by(devices.home, devices.power_kw * devices.has_sessions, homes)
    other_kw = DUTY * sum_by(devices.home, devices.power_kw * ~devices.has_sessions, homes)
    charging_kw = np.where(rise_kw > LEAST_RISE * charger_kw, np.minimum(rise_kw, charger_kw), 0)
    household_kw, flexible_kw = (median_kw + rise_kw - charging_kw).T, (charging_kw + other_kw).T

    def model() -> RegulatedNetwork:
        return RegulatedNetwork(network, scenario.feeder.linear_model)

    keys = scenario.limits
    limits = LimitSet(
        devices, homes, protected_limits(network, keys.enforce, keys.total_kw, model), 0
    )
    excess_kw = _past_excess_kw(limits, household_kw, flexible_kw)
    return _greedy(owners, count, sparse.csc_array(limits.effect), excess_kw, flexible_kw, other_kw)


def _past_excess_kw(limits: LimitSet, household_kw: Floats, flexible_kw: Floats) -> Floats:
    """Return (limits, intervals) excess. It is -inf before a limit first came near breaking."""
    pieces = []
    for first in range(0, household_kw.shape[1], INTERVALS_AT_ONCE):
        own = slice(first, first + INTERVALS_AT_ONCE)
        fixed_kw, moved_kw = (np.array(kw[:, own], float) for kw in (household_kw, flexible_kw))
        edges = np.arange(fixed_kw.shape[1] + 1)
        limits.survey(edges, fixed_kw, moved_kw)
        pieces.append(limits.excess_kw(edges, fixed_kw + moved_kw))
    rows = len(pieces[-1])
    return np.hstack(
        [np.pad(kw, ((0, rows - len(kw)), (0, 0)), constant_values=-np.inf) for kw in pieces]
    )


def _greedy(
    owners: Ints,
    count: int,
    effect: sparse.csc_array,
    excess_kw: Floats,
    flexible_kw: Floats,
    absorbed_kw: Floats,
) -> Ints:
    """Take the home of most relief, `count` times. Against an export limit it adds `absorbed_kw`.

    A home's relief can only fall as others are taken, so only the best is ever worked out again.
    """

    def relieved(home: int) -> tuple[tuple[Ints, ...], Floats]:
        own = slice(*effect.indptr[home : home + 2])
        per_kw, intervals = effect.data[own, None], np.flatnonzero(flexible_kw[home])
        cells = np.ix_(effect.indices[own], intervals)
        moved_kw = np.where(per_kw > 0, flexible_kw[home, intervals], -absorbed_kw[home])
        return cells, excess_kw[cells] - per_kw * moved_kw

    def relief_kw(home: int) -> float:
        cells, after_kw = relieved(home)
        before, after = (np.logaddexp(0, kw / NEAR_KW) for kw in (excess_kw[cells], after_kw))
        return float((before - after).sum() * NEAR_KW)

    queue = [(-relief_kw(home), place, home) for place, home in enumerate(owners)]
    heapq.heapify(queue)
    chosen: list[int] = []
    while len(chosen) < count:
        _, place, home = heapq.heappop(queue)
        entry = -relief_kw(home), place, home
        if queue and entry > queue[0]:
            heapq.heappush(queue, entry)
            continue
        cells, after_kw = relieved(home)
        excess_kw[cells] = after_kw
        chosen.append(home)
    return np.array(chosen, np.int64)
