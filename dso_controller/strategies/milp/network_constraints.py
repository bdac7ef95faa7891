"""What the network allows: eq. 8l and 10a-10c, with household demand on the right-hand side."""

import numpy as np

from dso_controller.devices.switches import Model, Rows
from dso_controller.strategies.milp.problem import MilpProblem


def violations_are_not_negative(model: Model, problem: MilpProblem) -> Rows:
    """Eq. 8l."""
    return (violation_kw >= 0 for violation_kw in model.violation_kw.values())


def transformer_limits(model: Model, problem: MilpProblem) -> Rows:
    """Eq. 10a: the sum of all meters, and each transformer, in both directions."""
    return _soft_limits(model, problem, "total", "transformer")


def branch_limits(model: Model, problem: MilpProblem) -> Rows:
    """Eq. 10b: rows of F."""
    return _soft_limits(model, problem, "line")


def voltage_limits(model: Model, problem: MilpProblem) -> Rows:
    """Eq. 10c: rows of M."""
    return _soft_limits(model, problem, "voltage")


def _soft_limits(model: Model, problem: MilpProblem, *kinds: str) -> Rows:
    limits = problem.limits
    for s in np.flatnonzero(np.isin(limits.kind, kinds)).tolist():
        terms = [(w, float(limits.effect[s, w.device]) * w.kw) for w in problem.switches]
        most_kw = sum(max(kw, 0) for _, kw in terms)
        for t in np.flatnonzero(limits.room_kw[s] < most_kw).tolist():
            load_kw = sum(kw * model.on[w.device, w.role, t] for w, kw in terms if abs(kw) > 1e-6)
            yield load_kw <= float(limits.room_kw[s, t]) + model.violation_kw[s, t]


NETWORK_CONSTRAINTS = (
    violations_are_not_negative,
    transformer_limits,
    branch_limits,
    voltage_limits,
)
