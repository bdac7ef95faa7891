"""Where the studies get their runs. One that two studies need is made once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from gridnudge.api import resolve
from gridnudge.reproduction.findings import percent_of
from gridnudge.results.run_folder import Run
from gridnudge.runs.execute import Progress, execute
from gridnudge.runs.study import Study

Arm = tuple[str, ...]  # a strategy, then changes to [dso]
AS_IN_PAPER: Arm = ("perturbed", "estimator=noisy-truth")
METERED = "perturbed, metered"
ARMS: dict[str, Arm] = {
    "uncontrolled": ("uncontrolled",),
    "top-down": ("top-down",),
    "direct": ("direct",),
    "perturbed": AS_IN_PAPER,
    METERED: ("perturbed", "estimator=metered"),
}


class Runs(dict[str, Run]):
    """Runs of one scenario, by label, and the measures that the paper takes of them."""

    def metric(self, label: str, name: str) -> float:
        value = self[label].metrics[name]
        return math.nan if value is None else value

    def overload_kwh(self, label: str) -> float:
        return self.metric(label, "overload_kwh")

    def cost_per_mwh(self, label: str) -> float:
        return self.metric(label, "cost_per_mwh")

    def cut_percent(self, label: str) -> float:
        return 100 - percent_of(self.overload_kwh(label), self.overload_kwh("top-down"))

    def extra_cost_percent(self, label: str) -> float:
        return percent_of(self.cost_per_mwh(label), self.cost_per_mwh("top-down")) - 100


@dataclass(frozen=True)
class Lab:
    scenarios: Mapping[str, Study]
    folder: Path
    quick: bool
    progress: Progress
    _made: dict[tuple[str, Arm], Run] = field(default_factory=dict)

    def run(self, scenario: str, arms: Mapping[str, Arm] = ARMS, label: str = "") -> Runs:
        study = self.scenarios[scenario]
        new = [arm for arm in dict.fromkeys(arms.values()) if (scenario, arm) not in self._made]
        for before, arm in enumerate(new):

            def advance(_: str, done: int, steps: int, before: int = before) -> None:
                self.progress(label or scenario, before * steps + done, len(new) * steps)

            changed = resolve(study.scenario, [f"dso.{change}" for change in arm[1:]])
            folder = self.folder / scenario / "_".join(arm).replace("estimator=", "")
            self._made[scenario, arm] = execute(
                replace(study, scenario=changed), arm[0], folder, True, advance
            )
        return Runs({name: self._made[scenario, arm] for name, arm in arms.items()})
