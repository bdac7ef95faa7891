"""Transformer temperatures and insulation ageing, by the thermal model of IEC 60076-7.

The constants are those of an oil-filled distribution transformer with natural cooling, for which
k11 = k21 = 1, so that the top oil and the hot spot's rise above it are each a first-order lag.
"""

import numpy as np
import pandas as pd

from gridnudge.results.run_folder import Run

OIL_EXPONENT, WINDING_EXPONENT = 0.8, 1.6
OIL_LAG_H = 180 / 60
WINDING_LAG_H = 2 * 4 / 60  # k22 times the winding's time constant
# At rated load and 20 °C these put the hot spot at 98 °C, where paper ages at its normal rate.
TOP_OIL_RISE_K, HOT_SPOT_RISE_K = 55.0, 23.0
LOAD_TO_NO_LOAD_LOSS = 5.0
NORMAL_HOT_SPOT_C, DOUBLING_K = 98.0, 6.0
_MOST_DOUBLINGS = 200  # keeps an absurd overload finite


class Ageing:
    """Running figures for many transformers. After a step of unknown load they stay NaN."""

    def __init__(self, transformers: int, step_h: float) -> None:
        self._step_h = step_h
        self._kept = np.exp(-step_h / np.array([[OIL_LAG_H], [WINDING_LAG_H]]))
        self._state: np.ndarray | None = None  # the top oil, and the hot spot's rise above it
        self.ageing_h = np.zeros(transformers)
        self.max_top_oil_c = np.full(transformers, -np.inf)
        self.max_hot_spot_c = np.full(transformers, -np.inf)

    def add(self, loading: np.ndarray, ambient_c: np.ndarray) -> None:
        """`loading` is a share of the rating, (steps, transformers). It starts in equilibrium."""
        losses = (1 + LOAD_TO_NO_LOAD_LOSS * loading**2) / (1 + LOAD_TO_NO_LOAD_LOSS)
        settled_oil_c = ambient_c[:, None] + TOP_OIL_RISE_K * losses**OIL_EXPONENT
        states = np.stack([settled_oil_c, HOT_SPOT_RISE_K * loading**WINDING_EXPONENT], axis=1)
        for state in states:
            if self._state is not None:
                state += (self._state - state) * self._kept
            self._state = state
        hot_spot_c = states.sum(axis=1)
        doublings = np.minimum((hot_spot_c - NORMAL_HOT_SPOT_C) / DOUBLING_K, _MOST_DOUBLINGS)
        self.ageing_h += np.exp2(doublings).sum(axis=0) * self._step_h
        self.max_top_oil_c = np.maximum(self.max_top_oil_c, states[:, 0].max(axis=0))
        self.max_hot_spot_c = np.maximum(self.max_hot_spot_c, hot_spot_c.max(axis=0))


def with_ageing(run: Run, elements: pd.DataFrame) -> pd.DataFrame:
    """`elements` with each transformer's hours of insulation life used, and its temperatures."""
    rating_kva = elements.loc[elements["kind"] == "transformer", "upper"]
    ageing, done = Ageing(len(rating_kva), run.step_h), 0
    ambient_c = run.inputs("dso").read_table("weather")["outdoor_c"]
    for batch in run.batches("transformers", ["kva"]):
        if len(batch):
            loading = batch["kva"].to_numpy().reshape(-1, len(rating_kva)) / rating_kva.to_numpy()
            ageing.add(loading, ambient_c[done : done + len(loading)])
            done += len(loading)
    names = ("ageing_h", "max_top_oil_c", "max_hot_spot_c")
    return elements.join(pd.DataFrame({n: getattr(ageing, n) for n in names}, rating_kva.index))


def ageing_metrics(elements: pd.DataFrame) -> dict[str, float]:
    """Of the worst transformer."""
    transformers = elements[elements["kind"] == "transformer"]
    return {
        "transformer_ageing_h": transformers["ageing_h"].max(skipna=False),
        "max_hot_spot_c": transformers["max_hot_spot_c"].max(skipna=False),
    }
