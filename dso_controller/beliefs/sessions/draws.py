"""One way in which some days' sessions might go, drawn at random from what has been learnt."""

import math

import numpy as np

from dso_controller.arrays import Floats, Ints
from dso_controller.beliefs.sessions import rules
from dso_controller.beliefs.sessions.forecast import Window, answer, describe_stay
from dso_controller.beliefs.sessions.particles import SessionModel, plan_session
from dso_controller.beliefs.sessions.responses import (
    BOUGHT,
    BOUGHT_SQUARED,
    SOLD,
    PriceView,
    Stay,
    clear_responses,
    set_prices,
)
from dso_controller.beliefs.store_responses import DOWN_KW
from dso_controller.compiling import compiled, inlined


@compiled
def draw_sessions(
    model: SessionModel,
    prices: Floats,
    window: Window,
    view: PriceView,
    random: np.random.Generator,
    kw: Floats,
) -> None:
    """Add to the (devices, steps of the window) `kw`. No device is plugged in at the start."""
    day, stay = model.day, window.stays[0]
    for d in range(len(kw)):
        set_prices(view, prices[model.zone[d]])
        free_from = 0
        for midnight in range(-window.time_of_day, kw.shape[1], day):
            for j in range(model.samples.shape[1]):
                sample = model.samples[d, j]
                time_of_day, length, need = sample.arrival + 0, sample.stay + 0, sample.need + 0.0
                first = midnight + time_of_day
                if not free_from <= first < kw.shape[1]:
                    continue
                if random.random() >= sample.hazard * window.weekly[first]:
                    continue
                plan = plan_session(
                    model.trait_values, sample.traits, day, time_of_day, length, need
                )
                describe_stay(model, stay, sample.traits, first, plan)
                stay.weight, free_from = 1.0, first + length
                clear_responses(view)
                answer(model, d, stay, view, 0.0)
                _place(
                    stay, view.table, view.edges, model.power_kw[d], model.store[d, DOWN_KW], kw[d]
                )


@inlined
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


@inlined
def _run(kw: Floats, first: int, steps: float, power_kw: float) -> None:
    for done in range(min(math.ceil(steps), len(kw) - first)):
        kw[first + done] += power_kw * min(steps - done, 1.0)
