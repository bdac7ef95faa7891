"""Each form of the linear model against OpenDSS's AC power flow."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from feeders.linear import FORMS, LinearNetwork
from feeders.model.limits import Limits, read_limits
from feeders.model.network import Homes
from feeders.model.storage import read_record
from feeders.power_flow import PowerFlow, Solution

ADDED_LOADS = (-0.5, -0.2, -0.05, 0.05, 0.1, 0.2)

Row = dict[str, Any]


def sweep_loading(folder: Path | str, added_loads: Iterable[float] = ADDED_LOADS) -> list[Row]:
    """Errors when every home's load grows by each share (0.05 is 5 %), with no correction.

    It starts from the model's own solution, with taps held and loads at constant power.
    """
    nominal_kw = read_record(folder, Homes).nominal_kw
    no_devices = np.zeros_like(nominal_kw)
    flow = PowerFlow(folder, hold_controls=True, tolerance=1e-7)
    models = [LinearNetwork(folder, form) for form in FORMS]
    rows = []
    for added in added_loads:
        home_kw = (1 + added) * nominal_kw
        solution = flow.solve(home_kw, no_devices)
        for model in models:
            errors = _Errors(model.limits)
            errors.add(model.predict(home_kw, no_devices), solution)
            rows.append({"model": model.form, "added_load": added, **errors.summary()})
    return rows


def replay_steps(folder: Path | str, steps: Iterable[tuple[np.ndarray, np.ndarray]]) -> list[Row]:
    """Errors over (home_kw, device_kw) steps, as the DSO meets them.

    Controls act, and each step is predicted from the one before; the first only starts the model.
    """
    flow, limits = PowerFlow(folder), read_limits(folder)
    models = [(LinearNetwork(folder, form), _Errors(limits)) for form in FORMS]
    for step, (home_kw, device_kw) in enumerate(steps):
        solution = flow.solve(home_kw, device_kw)
        for model, errors in models:
            if step:
                errors.add(model.predict(home_kw, device_kw), solution)
            if solution.converged:
                model.observe(home_kw, device_kw, solution.values, solution.state)
    return [{"model": model.form, **errors.summary()} for model, errors in models]


class _Errors:
    """Running errors by row: voltages in pu, flows as a share of their rating."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._is_voltage = limits.kind == "voltage"
        self._scale = np.where(self._is_voltage, 1.0, limits.upper)
        self._worst, self._squares = np.zeros((2, len(limits.kind)))
        self._counts = dict.fromkeys(("steps", "not_converged", "false_safe", "false_alarm"), 0)

    def add(self, predicted: np.ndarray, solution: Solution) -> None:
        if not solution.converged:
            self._counts["not_converged"] += 1
            return
        error = np.abs(predicted - solution.values) / self._scale
        self._worst = np.maximum(self._worst, error)
        self._squares += error**2
        broken, feared = (
            self._limits.excess(solution.values) > 0,
            self._limits.excess(predicted) > 0,
        )
        self._counts["steps"] += 1
        self._counts["false_safe"] += int((broken & ~feared).sum())
        self._counts["false_alarm"] += int((feared & ~broken).sum())

    def summary(self) -> Row:
        voltage = self._of("voltage", self._is_voltage)
        return {**voltage, **self._of("flow", ~self._is_voltage), **self._counts}

    def _of(self, what: str, rows: np.ndarray) -> Row:
        keys = (f"max_{what}_error_pu", f"rms_{what}_error_pu", f"worst_{what}_element")
        if not (rows.any() and self._counts["steps"]):
            return dict.fromkeys(keys)
        rms = np.sqrt(self._squares[rows].mean() / self._counts["steps"])
        where = self._limits.element[rows][self._worst[rows].argmax()]
        return dict(
            zip(keys, (float(self._worst[rows].max()), float(rms), str(where)), strict=True)
        )
