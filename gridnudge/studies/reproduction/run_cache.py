"""Where the studies get their runs. One that two studies need is made once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from gridnudge.results.run_folder import Run
from gridnudge.runs.execute import Progress, execute
from gridnudge.runs.study import Study
from gridnudge.scenario import resolve
from gridnudge.studies.reproduction.findings import percent_of

Variant = tuple[str, ...]  # a strategy, then changes to [dso]
AS_IN_PAPER: Variant = ("perturbed", "estimator=noisy-truth")
METERED = "perturbed, metered"
LITERAL = "perturbed, MILP"
VARIANTS: dict[str, Variant] = {
    "uncontrolled": ("uncontrolled",),
    "top-down": ("top-down",),
    "direct": ("direct",),
    "perturbed": AS_IN_PAPER,
    METERED: ("perturbed", "estimator=metered"),
}


class Runs(dict[str, Run]):
    """Runs of one scenario, by label, and the measures that the paper takes of them."""

    def metric(self, label: str, name: str) -> float:
        """Return a run's metric, or NaN if it is not known."""
        value = self[label].metrics[name]
        return math.nan if value is None else value

    def overload_kwh(self, label: str) -> float:
        """Return a run's energy above the limit."""
        return self.metric(label, "overload_kwh")

    def cost_per_mwh(self, label: str) -> float:
        """Return the mean price that a run's devices paid."""
        return self.metric(label, "cost_per_mwh")

    def step_s(self, label: str) -> float:
        """Return the mean time that a run's DSO or aggregator worked on a step."""
        summary = self[label].summary
        return float(summary["timing"]["dso_s"] / summary["steps"])

    def cut_percent(self, label: str) -> float:
        """Return the percentage of top-down's overload that a run removes."""
        return 100 - percent_of(self.overload_kwh(label), self.overload_kwh("top-down"))

    def extra_cost_percent(self, label: str) -> float:
        """Return the percentage by which a run's cost per MWh exceeds top-down's."""
        return percent_of(self.cost_per_mwh(label), self.cost_per_mwh("top-down")) - 100


@dataclass(frozen=True)
class RunCache:
    """Makes the studies' runs, and keeps them for any other study that needs the same."""

    scenarios: Mapping[str, Study]
    folder: Path
    quick: bool
    progress: Progress
    _made: dict[tuple[str, Variant], Run] = field(default_factory=dict)

    def run(
        self, scenario: str, variants: Mapping[str, Variant] = VARIANTS, label: str = ""
    ) -> Runs:
        """Return a scenario's runs by label, and simulate those that have not been made yet."""
        study = self.scenarios[scenario]
        new = [
            variant
            for variant in dict.fromkeys(variants.values())
            if (scenario, variant) not in self._made
        ]
        for before, variant in enumerate(new):

            def advance(_: str, done: int, steps: int, before: int = before) -> None:
                self.progress(label or scenario, before * steps + done, len(new) * steps)

            changed = resolve(study.scenario, [f"dso.{change}" for change in variant[1:]])
            name = "_".join(variant).replace("estimator=", "").replace("solver=", "")
            folder = self.folder / scenario / name
            self._made[scenario, variant] = execute(
                replace(study, scenario=changed), variant[0], folder, True, advance
            )
        return Runs({name: self._made[scenario, variant] for name, variant in variants.items()})
