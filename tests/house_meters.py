"""Whole-house meters whose charges are known."""

import numpy as np
import pandas as pd

from dso_controller.beliefs.past_charges import find_charges
from gridnudge.synthetic.draws import Draws
from gridnudge.synthetic.homes import profile_library
from gridnudge.synthetic.sessions import ev_sessions


def share_on(start_h, length_h, edges_h):
    """Of each reading, for spells that do not overlap."""
    so_far_h = np.cumsum(length_h)
    knots = np.c_[start_h, start_h + length_h].ravel(), np.c_[so_far_h - length_h, so_far_h].ravel()
    return np.diff(np.interp(edges_h, *knots)) / np.diff(edges_h)


def households_kw(homes, edges_h, seed=0):
    """(readings, homes)."""
    quarters_h = np.arange(edges_h[0], edges_h[-1], 0.25) + 0.125
    return profile_library(seed, quarters_h)[:, :homes].reshape(len(edges_h) - 1, -1, homes).mean(1)


def oven_and_heat_pump_kw(edges_h, random):
    """2.4 kW for dinner, and 2 kW in spells around the clock."""
    days, cycles = (np.arange(edges_h[0], edges_h[-1], every) for every in (24, 2))
    dinners = days + random.normal(18, 1, len(days)), random.uniform(0.4, 1.5, len(days))
    heating = cycles + random.uniform(0, 0.5, len(cycles)), random.uniform(0.3, 1.2, len(cycles))
    return 2.4 * share_on(*dinners, edges_h) + 2.0 * share_on(*heating, edges_h)


def charges_h(home, edges_h, kw, seed=0):
    """The starts and lengths of a synthetic driver's charges, each begun on arrival."""
    days = np.arange(edges_h[0] // 24, edges_h[-1] // 24, dtype=int)
    stays = ev_sessions(Draws(seed, "meters"), np.array([home]), days).sort_values("start_h")
    start_h = stays["start_h"].to_numpy()
    room_h = np.diff(start_h, append=edges_h[-1])
    length_h = np.minimum(stays["energy_kwh"].to_numpy() / 0.9 / kw, room_h)
    return start_h[length_h > 0], length_h[length_h > 0]


def recorded_h(file, kw):
    """The same for one of the paper's drivers, in hours from the start of 2018."""
    stays = pd.read_csv(file, parse_dates=["Start", "End"]).sort_values("Start")
    start_h, end_h = (
        ((stays[name] - pd.Timestamp("2018-01-01")) / pd.Timedelta("1h")).to_numpy()
        for name in ("Start", "End")
    )
    room_h = np.minimum(end_h - start_h, np.diff(start_h, append=np.inf))
    length_h = np.minimum(stays.iloc[:, 2].to_numpy() / 0.9 / kw, room_h)
    return start_h[length_h > 0], length_h[length_h > 0]


def found_in(kw, edges_h, rating_kw):
    return find_charges(3600 * edges_h[:-1], 3600 * edges_h[1:], kw, rating_kw)


def scores(meters, edges_h, rating_kw, draw_kw):
    """Precision by charge, and precision and recall by energy."""
    right = claimed = both_kw = found_kw = true_kw = 0
    for household_kw, (start_h, length_h) in meters:
        charging_kw = draw_kw * share_on(start_h, length_h, edges_h)
        found = found_in(household_kw + charging_kw, edges_h, rating_kw)
        right += (np.abs(found.start_s / 3600 - start_h[:, None]) < 0.75).any(axis=0).sum()
        claimed += len(found.start_s)
        both_kw += np.minimum(found.kw, charging_kw).sum()
        found_kw, true_kw = found_kw + found.kw.sum(), true_kw + charging_kw.sum()
    return right / claimed, both_kw / found_kw, both_kw / true_kw


def meter_table(homes, first, last, zone, with_cars=True):
    """Half-hourly, with a column a home."""
    times = pd.date_range(first, last, freq="30min", tz=zone)
    edges_h = pd.Timestamp(first).timestamp() / 3600 + np.arange(len(times)) / 2
    kw = households_kw(homes, edges_h)
    for home in range(homes * with_cars):
        kw[:, home] += 7 * share_on(*charges_h(home, edges_h, 7), edges_h)
    return pd.DataFrame({"time": times[:-1], **{f"h{n}": kw[:, n].round(3) for n in range(homes)}})
