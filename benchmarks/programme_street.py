"""The table of docs/programme.md: a street on a night tariff, over five seeds.

GRIDNUDGE_DATA=... python benchmarks/programme_street.py
"""

import os
import tempfile
import warnings
from pathlib import Path

import numpy as np

from gridnudge.runs.execute import execute
from gridnudge.runs.study import open_study
from gridnudge.scenario import resolve

SCENARIO = Path(os.environ["GRIDNUDGE_DATA"]) / "programmes/night-tariff.toml"
OVERLOAD = "transformer_overload_kvah"
# The keys that change, the strategies, and the seeds. Only a random choice differs much by seed.
CASES = (
    ({}, ("perturbed", "day-ahead"), range(5)),
    ({"programme.choose": "risk"}, ("perturbed", "day-ahead"), range(2)),
    ({"programme.enrolled": 1}, ("perturbed",), range(2)),
)


def figures(changes: dict, strategies: tuple[str, ...]) -> list[list[float]]:
    """For each strategy: kVAh removed, avoidable and at first; the reward; the change in bills."""
    scenario = resolve(SCENARIO, changes | {"feeder.check_linear_model": False})
    with tempfile.TemporaryDirectory() as out, open_study(scenario) as study:
        plain, best, *steered = (
            execute(study, name, Path(out, name), in_process=True)
            for name in ("tou", "hindsight", *strategies)
        )
        before = plain.metrics[OVERLOAD]
        return [
            [
                before - run.metrics[OVERLOAD],
                before - best.metrics[OVERLOAD],
                before,
                run.metrics["reward_per_home_year"],
                run.homes["bill_plain"].sum() / plain.homes["bill_plain"].sum() - 1,
            ]
            for run in steered
        ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for changes, strategies, seeds in CASES:
        means = np.mean([figures(changes | {"seed": seed}, strategies) for seed in seeds], axis=0)
        for name, (removed, avoidable, before, reward, bills) in zip(
            strategies, means, strict=True
        ):
            print(
                f"{changes}, {name}: {removed / before:.1%} of {before:.0f} kVAh, "
                f"{removed / avoidable:.1%} of the avoidable, {reward:.0f} USD, bills {bills:+.2%}",
                flush=True,
            )
