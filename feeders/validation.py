"""Each form of the linear model against OpenDSS's AC power flow."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from feeders.linear import FORMS, LinearNetwork
from feeders.model.limits import Limits, read_limits
from feeders.model.network import Homes
from feeders.model.schedule import FeederSchedule
from feeders.model.storage import read_record
from feeders.power_flow import PowerFlow, Solution

ADDED_LOADS = (-0.5, -0.2, -0.05, 0.05, 0.1, 0.2)

Row = dict[str, Any]


@dataclass(frozen=True)
class Comparison:
    """One form's prediction of every limit row beside the AC solution, with controls acting.

    It belongs either to a step of a replay or to an added load of a sweep.
    """

    form: str
    predicted: np.ndarray
    solution: Solution
    step: int | None = None
    added_load: float | None = None


Keep = Callable[[Comparison], None]


def sweep_loading(
    folder: Path | str, added_loads: Iterable[float] = ADDED_LOADS, keep: Keep | None = None
) -> list[Row]:
    """Return each form's errors when every home's load grows by each share (0.05 is 5 %).

    Each case starts from the model's own solution, with loads at constant power and no correction
    from measurements. Keys without a prefix are with taps and capacitors held; those that begin
    `acting_` are with their controls at work. `keep` is called with each case that converged.
    """
    nominal_kw, limits = read_record(folder, Homes).nominal_kw, read_limits(folder)
    no_devices = np.zeros_like(nominal_kw)
    held = PowerFlow(folder, hold_controls=True, tolerance=1e-7)
    has_controls = len(held.network.state) > 0
    models = {
        form: [LinearNetwork(folder, form, hold_controls=hold) for hold in (True, False)]
        for form in FORMS
    }
    rows = []
    for added in added_loads:
        powers = (1 + added) * nominal_kw, no_devices
        flows = held, PowerFlow(folder, tolerance=1e-7) if has_controls else held
        solutions = [flow.solve(*powers) for flow in flows]
        for form, pair in models.items():
            row: Row = {"model": form, "added_load": added, "has_controls": has_controls}
            for prefix, model, solution in zip(("", "acting_"), pair, solutions, strict=True):
                errors, predicted = _Errors(limits), model.predict(*powers)
                errors.add(predicted, solution)
                row |= errors.summary(prefix)
                if keep and prefix == "acting_" and solution.converged:
                    keep(Comparison(form, predicted, solution, added_load=added))
            rows.append(row)
    return rows


def replay_steps(
    folder: Path | str,
    steps: Iterable[tuple[np.ndarray, np.ndarray]],
    truth: FeederSchedule | None = None,
    forecast: FeederSchedule | None = None,
    keep: Keep | None = None,
) -> list[Row]:
    """Return each form's errors over a series of (home_kw, device_kw) steps, as the DSO meets them.

    Each step is predicted from the one before, so the first only starts the model. Keys without a
    prefix are of the model as plans use it, with controls acting. Those that begin `refined_` are
    the same with large swings refined, and those that begin `held_` are with taps and capacitors
    held throughout. `keep` is called with each step that converged.
    """
    limits = read_limits(folder)
    flows = {hold: PowerFlow(folder, hold_controls=hold, schedule=truth) for hold in (False, True)}
    models = {
        (form, hold): LinearNetwork(folder, form, hold_controls=hold, schedule=forecast)
        for form in FORMS
        for hold in flows
    }
    errors = {form: {p: _Errors(limits) for p in ("", "refined_", "held_")} for form in FORMS}
    for step, powers in enumerate(steps):
        solutions = {hold: flow.solve(*powers, step) for hold, flow in flows.items()}
        for (form, hold), model in models.items():
            solution = solutions[hold]
            model.at_step(step)
            for prefix in () if not step else ("held_",) if hold else ("", "refined_"):
                predicted = model.predict(*powers, refine=prefix == "refined_")
                errors[form][prefix].add(predicted, solution)
                if keep and not prefix and solution.converged:
                    keep(Comparison(form, predicted, solution, step=step))
            if solution.converged:
                model.observe(*powers, solution.values, solution.state)
    has_controls = len(flows[True].network.state) > 0
    rows: list[Row] = [{"model": form, "has_controls": has_controls} for form in FORMS]
    for row in rows:
        for prefix, running in errors[row["model"]].items():
            row |= running.summary(prefix)
    return rows


class _Errors:
    """The running errors of every limit row, in the row's own unit."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._worst, self._squares = np.zeros((2, len(limits.kind)))
        self._counts = dict.fromkeys(("steps", "not_converged", "false_safe", "false_alarm"), 0)

    def add(self, predicted: np.ndarray, solution: Solution) -> None:
        if not solution.converged:
            self._counts["not_converged"] += 1
            return
        error = np.abs(predicted - solution.values)
        self._worst = np.maximum(self._worst, error)
        self._squares += error**2
        broken, feared = (
            self._limits.excess(solution.values) > 0,
            self._limits.excess(predicted) > 0,
        )
        self._counts["steps"] += 1
        self._counts["false_safe"] += int((broken & ~feared).sum())
        self._counts["false_alarm"] += int((feared & ~broken).sum())

    def summary(self, prefix: str) -> Row:
        kind, rating = self._limits.kind, self._limits.rating
        rated = (kind != "voltage") & np.isfinite(rating)
        figures = {
            **self._of("voltage", "pu", kind == "voltage"),
            **self._of("line", "a", kind == "line"),
            **self._of("transformer", "kva", kind == "transformer"),
            **self._of("flow", "pu", rated, rating[rated]),
            **self._counts,
        }
        return {prefix + key: figure for key, figure in figures.items()}

    def _of(self, what: str, unit: str, rows: np.ndarray, base: np.ndarray | float = 1.0) -> Row:
        keys = (f"max_{what}_error_{unit}", f"rms_{what}_error_{unit}", f"worst_{what}_element")
        if not (rows.any() and self._counts["steps"]):
            return dict.fromkeys(keys)
        worst = self._worst[rows] / base
        rms = np.sqrt((self._squares[rows] / base**2).mean() / self._counts["steps"])
        where = self._limits.element[rows][worst.argmax()]
        return dict(zip(keys, (float(worst.max()), float(rms), str(where)), strict=True))
