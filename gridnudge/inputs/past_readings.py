"""What the meters read before the run, while the fleet followed the plain price."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from device_fleet.tariff import Table
from federates.settings import Metering
from gridnudge.inputs.aligned import Inputs, StepClock
from gridnudge.inputs.timeline import wall_hours
from gridnudge.inputs.warm_start import past_draws, past_sessions

MOST_READINGS = 30_000_000  # of all meters together. A larger feeder's DSO gets the latest days


def past_readings(inputs: Inputs, devices: Table, metering: Metering) -> Table:
    """Return the readings of the days before the start, as far as the metering shows them.

    Returns:
        `edges`, the n + 1 steps that bound the intervals; `home_kw`, (n, homes), NaN where a meter
        has no reading; and `price_per_mwh`, the price in force at each step from the first edge to
        the start. House meters include their devices. Device meters add `device_kw` and `plugged`,
        both (n, devices), and `home_kw` is then the household alone.
    """
    past, homes, count = inputs.past_demand, len(inputs.demand.profile), len(devices["home"])
    meters = homes + count if metering.reads_devices else homes
    steps = min(len(past.profiles_kw), MOST_READINGS // meters * metering.interval_steps)
    edges = _interval_edges(inputs.clock, steps, metering.interval_steps)
    means = _interval_means(edges)
    first_row = len(past.profiles_kw) + edges[0]
    household_kw = means @ past.profiles_kw[first_row:][: means.shape[1]]
    home_kw = household_kw[:, past.profile] * past.scale.astype(np.float32)
    if past.roof_kw is not None and inputs.solar is not None:
        home_kw[:, inputs.solar.homes] -= (means @ past.roof_kw[first_row:][: means.shape[1]])[
            :, None
        ]

    draws = past_draws(inputs, devices, int(edges[0]))
    counted = (draws["step"] >= edges[0]) & (draws["step"] < edges[-1])
    counted &= ~np.isin(draws["device"], past.metered_devices)
    meter = draws["device"] if metering.reads_devices else devices["home"][draws["device"]]
    cells = (
        draws["kw"][counted].astype(np.float32),
        (draws["step"][counted] - edges[0], meter[counted]),
    )
    shape = means.shape[1], count if metering.reads_devices else homes
    drawn_kw = (means @ sparse.csr_array(cells, shape)).toarray()

    before = inputs.past_prices
    prices = before.actual_per_mwh
    if inputs.on_tariff and before.tariff_per_mwh is not None:
        prices = before.tariff_per_mwh
    table = {"edges": edges, "price_per_mwh": prices[len(prices) + edges[0] :]}
    if not metering.reads_devices:
        return table | {"home_kw": home_kw + drawn_kw}
    plugged = _plugged(past_sessions(inputs), edges, count)
    return table | {"home_kw": home_kw, "device_kw": drawn_kw, "plugged": plugged}


def _interval_edges(clock: StepClock, steps: int, interval_steps: int) -> NDArray[np.int64]:
    """Return the bounds of the clock's intervals in the last `steps`, up to the last reading."""
    stop = clock.metered_until or 0
    if -steps >= stop:
        return np.zeros(1, np.int64)
    steps_on_clock = np.floor(wall_hours(clock, -steps, stop) / clock.step_h).astype(np.int64)
    return np.append(np.flatnonzero(steps_on_clock % interval_steps == 0) - steps, stop)


def _interval_means(edges: NDArray[np.int64]) -> sparse.csr_array:
    """Return the (intervals, steps) matrix that takes the mean over each interval."""
    lengths = np.diff(edges)
    weights = np.repeat(1 / lengths, lengths).astype(np.float32)
    parts = weights, np.arange(len(weights)), edges - edges[0]
    return sparse.csr_array(parts, (len(lengths), len(weights)))


def _plugged(sessions: Table, edges: NDArray[np.int64], devices: int) -> NDArray[np.bool_]:
    """Return whether each device was plugged in during the last step of each interval."""
    changes = np.zeros((len(edges), devices), np.int8)
    for name, change in (("arrival", 1), ("departure", -1)):
        np.add.at(
            changes, (np.searchsorted(edges[1:] - 1, sessions[name]), sessions["device"]), change
        )
    return np.asarray(changes.cumsum(axis=0, dtype=np.int8)[:-1] > 0)
