"""The chance that each limit is broken on the priced day, by counting over days that might come.

It rests on what the DSO has: its folder, past wholesale prices, and the model in OpenDSS.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import pandas as pd

from dso_controller.beliefs.estimator import StateEstimator
from dso_controller.beliefs.possible_days import LEAST_PRICE_DAYS, RecentDays, possible_days
from dso_controller.clock import DAY_S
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
LEAST_EFFECT = 0.4  # of the largest, for a home to count as behind an asset


def assess(
    study: Study,
    known: PublicKnowledge,
    estimator: StateEstimator,
    prices: PriceList,
    before: PriceList | None,
) -> tuple[Risks, pd.DataFrame]:
    """Estimate each asset's chance of breaking its limit that day, with adders and without.

    `before` holds the prices of the day before, if they are known.

    Returns:
        The risks, and the table of `_expected_behind`.
    """
    tally, _ = _sampled(study, known, estimator, prices, before)
    plain = _without_adders(prices), before and _without_adders(before)
    without, home_kw = _sampled(study, known, estimator, *plain)
    expected = _expected_behind(study, known, without.hours_at_risk(), home_kw, prices.edges)
    return tally.risks(known.setup.step_h, without), expected


def _without_adders(prices: PriceList) -> PriceList:
    assert prices.plain_per_mwh is not None
    return replace(prices, per_mwh=np.tile(prices.plain_per_mwh, (len(prices.per_mwh), 1)))


def _sampled(
    study: Study,
    known: PublicKnowledge,
    estimator: StateEstimator,
    prices: PriceList,
    before: PriceList | None,
) -> tuple[Tally, np.ndarray]:
    """Count possible days under some prices. Also return the mean meters, as (homes, steps) kW."""
    folder, total_kw, steps = known.folder.network, known.settings.total_kw, int(prices.edges[-1])
    network = DayNetwork(folder, schedule=read_schedule(folder))
    tally = Tally(network.limits, total_kw, prices.edges)
    count = int(np.clip(MOST_VALUES // tally.mean.size, FEWEST_DAYS, MOST_DAYS))
    past_per_mwh = np.asarray(study.inputs.prices.past_per_mwh)
    if study.inputs.on_tariff:
        past_per_mwh = _past_tariff_per_mwh(study)
    past = RecentDays(_past_kw(known, estimator.read_until), past_per_mwh, before)
    random = np.random.default_rng([known.setup.seed, 9])
    days = possible_days(estimator, known.setup.clock, prices, past, count // PRICE_DRAWS, random)
    first = list(islice(days, np.clip(SOLVED_STEPS // steps, 2, MOST_SOLVED_DAYS)))
    network.fit(first, _solved(study, first), prices.edges)
    mean_kw = np.zeros((known.settings.homes, steps))
    for day in islice(chain(first, days), count):
        meters_kw = day[0] + day[1]
        total = [] if total_kw is None else [meters_kw.sum(axis=0)]
        tally.add(np.vstack([network.predict_day(day), *total]))
        mean_kw += meters_kw / count
    return tally, mean_kw


def _past_tariff_per_mwh(study: Study) -> np.ndarray:
    """Return days that all repeat the last, so that the tariff is not taken to move at random."""
    day_steps, past = DAY_S // study.inputs.clock.step_s, study.inputs.past_prices.tariff_per_mwh
    assert past is not None
    return np.tile(past[-day_steps:], LEAST_PRICE_DAYS)


def _expected_behind(
    study: Study,
    known: PublicKnowledge,
    at_risk: pd.DataFrame,
    home_kw: np.ndarray,
    edges: np.ndarray,
) -> pd.DataFrame:
    """Return what each home behind an asset is expected to draw without adders, while at risk.

    `settle` sets the meters against it. The columns are `kind`, `element`, the hour's start `time`,
    `account` and `kw`.
    """
    hourly_kw = np.add.reduceat(home_kw, edges[:-1], axis=1) / np.diff(edges)
    behind = {}
    for row in at_risk["row"].unique():
        effect = np.ones(len(home_kw))  # on the total, which is the row after the network's
        if row < known.settings.limit_rows:
            effect = _effects(known, row)
        behind[row] = np.flatnonzero(effect >= LEAST_EFFECT * effect.max())
    cells = at_risk.assign(home=at_risk["row"].map(behind)).explode("home")
    home, period = cells["home"].to_numpy(np.int64), cells["period"].to_numpy(np.int64)
    return cells[["kind", "element"]].assign(
        time=study.inputs.clock.times(0, edges[-1])[edges[period]],
        account=np.array(study.inputs.accounts)[home],
        kw=hourly_kw[home, period],
    )


def _effects(known: PublicKnowledge, row: int) -> np.ndarray:
    """Return how far each home moves a limit, on whichever of its phases the home moves most."""
    further = known.settings.limit_rows + np.flatnonzero(known.network.extra_rows == row)
    return np.asarray(np.abs(known.network.sensitivities(np.append(row, further))).max(axis=0))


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
