"""The reward of a step, from what was really drawn and what AC power flow made of it."""

import numpy as np

from federates.messages import Measurements, Powers
from federates.public_knowledge import ROW_KIND_OF_LIMIT
from feeders.model.limits import Limits
from gridnudge.results.metrics import VIOLATIONS
from gridnudge.scenario.schema import LimitKeys

_METRIC_OF_KIND = {metric.limit_kind: name for name, metric in VIOLATIONS.items()}


class Reward:
    """Scores steps as minus the hours times the sum of each enforced limit's relative excess.

    A flow's excess is relative to its limit, and a voltage's to half the width of its band. A step
    that does not converge counts as an excess of 1 at every limit of the network, so that
    collapsing the feeder is no way out.
    """

    def __init__(self, limits: Limits, keys: LimitKeys, step_h: float) -> None:
        self._limits, self._total_kw, self._step_h = limits, keys.total_kw, step_h
        self._rows = {kind: limits.kind == kind for kind in ROW_KIND_OF_LIMIT.values()}
        kinds = [ROW_KIND_OF_LIMIT[name] for name in keys.enforce if name != "total"]
        self._enforced = np.isin(limits.kind, kinds)
        # A flow's lower limit is minus its upper, so half the band is the limit itself.
        self._weight = self._enforced / ((limits.upper - limits.lower) / 2)
        self._total_weight = 1 / keys.total_kw if keys.total_kw and "total" in keys.enforce else 0

    def of_step(self, powers: Powers, measured: Measurements) -> tuple[float, dict[str, float]]:
        """Return a step's reward, and its part of each of the run's four metrics of violation."""
        metered = measured.as_metered(powers)
        drawn_kw = abs(metered.home_kw.sum() + metered.device_kw.sum())
        above_kw = max(drawn_kw - self._total_kw, 0.0) if self._total_kw else 0.0
        excess = self._limits.excess(measured.values)
        relative = excess @ self._weight if measured.converged else self._enforced.sum()
        by_kind = {"total": above_kw} | {k: excess[rows].sum() for k, rows in self._rows.items()}
        parts = {_METRIC_OF_KIND[k]: float(amount * self._step_h) for k, amount in by_kind.items()}
        return 0.0 - float(relative + above_kw * self._total_weight) * self._step_h, parts
