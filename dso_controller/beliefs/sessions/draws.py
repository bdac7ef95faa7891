"""One way in which some days' sessions might go, drawn at random from what has been learnt."""

import math

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.sessions import rules
from dso_controller.beliefs.sessions.forecast import stay_of
from dso_controller.beliefs.sessions.particles import SessionModel, plan_session, week_part
from dso_controller.beliefs.sessions.responses import (
    BOUGHT,
    BOUGHT_SQUARED,
    SOLD,
    Stay,
    new_view,
    respond,
    respond_both_ways,
    set_prices,
)
from dso_controller.beliefs.store_responses import DOWN_KW
from dso_controller.compiling import compiled


@compiled
def draw_sessions(
    model: SessionModel, prices: Floats, edges: Ints, step_of_week: int, random: np.random.Generator
) -> Floats:
    """Return (devices, steps from `edges[0]`) kW. No device is plugged in at the start."""
    view, table, day = new_view(edges), np.zeros((3, len(edges) - 1)), model.day
    kw = np.zeros((len(model.zone), view.edges[-1]))
    for d in range(len(kw)):
        set_prices(view, prices[model.zone[d]])
        free_from = 0
        for midnight in range(-(step_of_week % day), kw.shape[1], day):
            for j in range(model.arrival.shape[1]):
                time_of_day, length = int(model.arrival[d, j]), int(model.stay[d, j])
                first = midnight + time_of_day
                if not free_from <= first < kw.shape[1]:
                    continue
                weekly = model.weekly[week_part(day, step_of_week + first)]
                if random.random() >= model.hazard[d, j] * weekly:
                    continue
                traits, need, free_from = (
                    model.traits[d, j],
                    float(model.need[d, j]),
                    first + length,
                )
                plan = plan_session(model.trait_values, traits, day, time_of_day, length, need)
                stay, table[:] = stay_of(model, d, j, first, plan, 1.0), 0
                if stay.rule == rules.TWO_WAY:
                    respond_both_ways(stay, view, model.store[d], model.band[d], table)
                else:
                    respond(stay, view, model.power_kw[d], 0.0, table)
                _place(stay, table, view.edges, model.power_kw[d], model.store[d, DOWN_KW], kw[d])
    return kw


@compiled
def _place(
    stay: Stay, table: Floats, edges: Ints, buying_kw: float, selling_kw: float, kw: Floats
) -> None:
    """Put each period's running time on steps: at its start, unless the stay takes its end."""
    unbroken, begun = stay.rule == rules.FIXED or stay.rule == rules.WINDOW, False
    for at in range(len(edges) - 1):
        first, stop = max(stay.first, edges[at]), edges[at + 1]
        if table[SOLD, at] > 0:
            _run(kw, first, table[SOLD, at], selling_kw)
        elif table[BOUGHT_SQUARED, at] > 0:
            share = table[BOUGHT_SQUARED, at] / table[BOUGHT, at]
            steps = table[BOUGHT, at] / share
            if (unbroken and not begun) or (stay.latest_tie and not unbroken):
                first = max(first, min(stop, stay.deadline) - math.ceil(steps - 1e-4))
            _run(kw, first, steps, share * buying_kw)
            begun = True


@compiled
def _run(kw: Floats, first: int, steps: float, power_kw: float) -> None:
    for done in range(min(math.ceil(steps), len(kw) - first)):
        kw[first + done] += power_kw * min(steps - done, 1.0)
