"""Transformer temperatures and insulation ageing, by IEC 60076-7 or IEEE C57.91 (clause 7).

The constants are those of an oil-filled distribution transformer with natural cooling, for which
the top oil and the hot spot's rise above it are each a first-order lag (in IEC, k11 = k21 = 1).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridnudge.results.run_folder import Run

OIL_EXPONENT, WINDING_EXPONENT = 0.8, 1.6  # x and y in IEC; n and 2m in IEEE
OIL_LAG_H = 180 / 60
TOP_OIL_RISE_K = 55.0
LOAD_TO_NO_LOAD_LOSS = 5.0
FAILING_HOT_SPOT_C = 140  # IEC 60076-7: above it gas may form, and the ageing law no longer holds
_MOST_DOUBLINGS = 200  # keeps an absurd overload finite


@dataclass(frozen=True)
class Standard:
    """The constants and the ageing law of one loading guide."""

    hot_spot_rise_k: float  # above the top oil, at rated current
    winding_lag_h: float
    ambient_lags: bool  # whether the oil follows the weather through its lag too
    ageing_rate: Callable[[np.ndarray], np.ndarray]  # of the hot spot in °C


def _kraft_paper(hot_spot_c: np.ndarray) -> np.ndarray:
    return np.exp2(np.minimum((hot_spot_c - 98) / 6, _MOST_DOUBLINGS))


def _upgraded_paper(hot_spot_c: np.ndarray) -> np.ndarray:
    return np.exp(15_000 / 383 - 15_000 / (hot_spot_c + 273))


# Rated current ages paper at its normal rate: at 98 °C in air of 20 °C, or 110 °C in air of 30 °C.
STANDARDS = {
    "iec": Standard(23.0, 2 * 4 / 60, True, _kraft_paper),  # the lag is k22 times the winding's
    "ieee": Standard(25.0, 5 / 60, False, _upgraded_paper),
}


class Ageing:
    """The running temperatures and loss of life of many transformers.

    After a step whose load is unknown, a transformer's figures stay NaN.
    """

    def __init__(self, transformers: int, step_h: float, standard: str = "iec") -> None:
        self._step_h, self._standard = step_h, STANDARDS[standard]
        self._kept = np.exp(-step_h / np.array([[OIL_LAG_H], [self._standard.winding_lag_h]]))
        self._state: np.ndarray | None = None  # the top oil, and the hot spot's rise above it
        self.ageing_h = np.zeros(transformers)
        self.max_top_oil_c = np.full(transformers, -np.inf)
        self.max_hot_spot_c = np.full(transformers, -np.inf)

    def add(self, current_pu: np.ndarray, ambient_c: np.ndarray) -> None:
        """Advance through (steps, transformers) currents, in pu of the nameplate's.

        The transformers start in thermal equilibrium with the first step.
        """
        standard = self._standard
        lagged_c = ambient_c[:, None] * standard.ambient_lags
        losses = (1 + LOAD_TO_NO_LOAD_LOSS * current_pu**2) / (1 + LOAD_TO_NO_LOAD_LOSS)
        oil = lagged_c + TOP_OIL_RISE_K * losses**OIL_EXPONENT
        states = np.stack([oil, standard.hot_spot_rise_k * current_pu**WINDING_EXPONENT], axis=1)
        for state in states:
            if self._state is not None:
                state += (self._state - state) * self._kept
            self._state = state
        top_oil_c = states[:, 0] + (ambient_c[:, None] - lagged_c)
        hot_spot_c = top_oil_c + states[:, 1]
        self.ageing_h += standard.ageing_rate(hot_spot_c).sum(axis=0) * self._step_h
        self.max_top_oil_c = np.maximum(self.max_top_oil_c, top_oil_c.max(axis=0))
        self.max_hot_spot_c = np.maximum(self.max_hot_spot_c, hot_spot_c.max(axis=0))


def with_ageing(run: Run, elements: pd.DataFrame) -> pd.DataFrame:
    """Return `elements` with each transformer's temperatures and hours of insulation life used.

    A transformer whose hot spot passes `FAILING_HOT_SPOT_C` is marked in `fails`, and has no hours.
    """
    rows = elements.index[elements["kind"] == "transformer"]
    standard = run.description["scenario"]["limits"]["ageing"]
    ageing, done = Ageing(len(rows), run.step_h, standard), 0
    ambient_c = run.inputs("dso").read_table("weather")["outdoor_c"]
    for batch in run.batches("transformers", ["current_pu"]):
        if len(batch):
            current_pu = batch["current_pu"].to_numpy(float).reshape(-1, len(rows))
            ageing.add(current_pu, ambient_c[done : done + len(current_pu)])
            done += len(current_pu)
    names = ("ageing_h", "max_top_oil_c", "max_hot_spot_c")
    elements = elements.join(pd.DataFrame({n: getattr(ageing, n) for n in names}, rows))
    fails = elements["max_hot_spot_c"] > FAILING_HOT_SPOT_C
    return elements.assign(ageing_h=elements["ageing_h"].mask(fails), fails=fails)


def any_transformer_fails(metrics: Mapping[str, Any]) -> bool:
    """Return whether a run with these metrics takes a transformer beyond the ageing law."""
    return bool((metrics.get("max_hot_spot_c") or 0) > FAILING_HOT_SPOT_C)


def ageing_metrics(elements: pd.DataFrame) -> dict[str, float]:
    """Return the most hours of life used and the highest hot spot of any transformer."""
    transformers = elements[elements["kind"] == "transformer"]
    return {
        "transformer_ageing_h": transformers["ageing_h"].max(skipna=False),
        "max_hot_spot_c": transformers["max_hot_spot_c"].max(skipna=False),
    }
