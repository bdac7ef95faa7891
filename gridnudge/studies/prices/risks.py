"""The chance that each limit is broken on the priced day, by counting over days that might come.

It rests on what the DSO has: its folder, past wholesale prices, and the model in OpenDSS.
"""

from collections.abc import Sequence
from itertools import chain, islice

import numpy as np

from dso_controller.beliefs.estimator import StateEstimator
from dso_controller.beliefs.possible_days import RecentDays, possible_days
from dso_controller.price_list import PriceList
from federates.public_knowledge import PublicKnowledge
from feeders.linear.whole_days import Day, DayNetwork
from feeders.model.limits import read_limits
from feeders.model.schedule import read_schedule
from feeders.model.volt_watt import VoltWatt
from feeders.power_flow import PowerFlow
from gridnudge.runs.prepare import expected_schedule
from gridnudge.runs.study import Study
from gridnudge.studies.prices.tally import Risks, Tally

MOST_DAYS, FEWEST_DAYS = 400, 50
MOST_VALUES = 100_000_000  # limits times steps times days
PRICE_DRAWS = 25  # of the next day's wholesale price
SOLVED_STEPS, MOST_SOLVED_DAYS = 600, 8


def assess(
    study: Study,
    known: PublicKnowledge,
    estimator: StateEstimator,
    prices: PriceList,
    before: PriceList | None,
) -> Risks:
    """Estimate each asset's chance of breaking its limit on the priced day.

    `due` is the step at which the prices were published, and `before` holds those then in force.
    """
    folder, total_kw, steps = known.folder.network, known.settings.total_kw, int(prices.edges[-1])
    network = DayNetwork(folder, schedule=read_schedule(folder))
    tally = Tally(network.limits, total_kw, prices.edges)
    count = int(np.clip(MOST_VALUES // tally.mean.size, FEWEST_DAYS, MOST_DAYS))
    past = RecentDays(
        _past_kw(known, estimator.read_until), np.asarray(study.inputs.prices.past_per_mwh), before
    )
    random = np.random.default_rng([known.setup.seed, 9])
    days = possible_days(estimator, known.setup.clock, prices, past, count // PRICE_DRAWS, random)
    first = list(islice(days, np.clip(SOLVED_STEPS // steps, 2, MOST_SOLVED_DAYS)))
    network.fit(first, _solved(study, first), prices.edges)
    for day in islice(chain(first, days), count):
        total = [] if total_kw is None else [(day[0] + day[1]).sum(axis=0)]
        tally.add(np.vstack([network.predict_day(day), *total]))
    return tally.risks(known.setup.step_h)


def _past_kw(known: PublicKnowledge, due: int) -> np.ndarray:
    past = known.past_demand(due)
    kw = past.profiles_kw[:due].T[past.profile] * past.scale[:, None].astype(np.float32)
    if roofs := known.roofs:
        kw[roofs.homes] += roofs.kw[: roofs.past_steps + due][-kw.shape[1] :][: kw.shape[1]]
    return np.asarray(kw)


def _solved(study: Study, days: Sequence[Day]) -> np.ndarray:
    """Solve the days in OpenDSS, and return the values with shape (rows, days, steps)."""
    flow = PowerFlow(study.network, schedule=expected_schedule(study))
    keys, solar, now = study.scenario.solar, study.inputs.solar, study.inputs.demand.past_steps
    rows = read_limits(study.network).home_voltage_row

    def values(home_kw: np.ndarray, device_kw: np.ndarray, step: int) -> np.ndarray:
        if solar and keys and keys.volt_watt_pu:
            curve, roofs = VoltWatt(keys.kw, *keys.volt_watt_pu, keys.volt_watt_floor), solar.homes

            def voltages_pu(kw: np.ndarray) -> np.ndarray:
                net_kw = home_kw + np.bincount(roofs, kw, len(home_kw))
                return flow.try_voltages(net_kw, device_kw, step)[rows[roofs]]

            yield_kw = np.full(len(roofs), solar.forecast_kw[now + step])
            held_kw = curve.settle(yield_kw, voltages_pu, 0 * yield_kw)[0]
            home_kw = home_kw + np.bincount(roofs, held_kw, len(home_kw))
        return flow.solve(home_kw, device_kw, step).values

    steps = range(days[0][0].shape[1])
    solved = [[values(day[0][:, at], day[1][:, at], at) for at in steps] for day in days]
    return np.array(solved).transpose(2, 0, 1)
