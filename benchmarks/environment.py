"""What a step of `make_env` costs beside an in-process step: `python benchmarks/environment.py`.

All run the same scenario with zero adders. The figures are processor time between the
first step and the last but one, so they leave out preparing and summarising on both sides.
"""

import tempfile
import time
import warnings
from contextlib import closing

import numpy as np

import gridnudge
from gridnudge.plugins import Adders

SCENARIOS = {
    "street-ev": {"time.duration": "1d", "time.drain": "0h", "dso.history": "3d"},
    "street-field": {"time.duration": "1d", "time.drain": "0h", "dso.history": "3d"},
    "ieee123-ev": {"time.duration": "12h", "time.drain": "0h", "dso.history": "3d"},
}
ROUNDS = 3


class NoAdders:
    """The least that a strategy of the user's can do."""

    def __init__(self, setup):
        self.zero = Adders.zero(setup.nodes, setup.horizon_steps)

    def adders(self, situation):
        return self.zero


def in_process_ms(scenario: gridnudge.Scenario, strategy: str | type) -> float:
    """Return the processor time of a step of an ordinary in-process run."""
    times = []
    with tempfile.TemporaryDirectory(prefix="gridnudge-") as out:
        gridnudge.run(
            scenario,
            strategy,
            out=out,
            in_process=True,
            progress=lambda *_: times.append(time.process_time()),
        )
    return 1000 * np.diff(times[1:-1]).mean()


def environment_ms(scenario: gridnudge.Scenario) -> float:
    """Return the processor time of a step of the environment."""
    with closing(gridnudge.make_env(scenario)) as env:
        env.reset()
        action, times, is_over = np.zeros(env.action_space.shape, np.float32), [], False
        while not is_over:
            is_over = env.step(action)[3]
            times.append(time.process_time())
    return 1000 * np.diff(times[:-1]).mean()


def main() -> None:
    """Print the best of a few rounds for each scenario."""
    for name, keys in SCENARIOS.items():
        scenario = gridnudge.load_scenario(name, keys)
        rounds = [
            [
                environment_ms(scenario),
                *(in_process_ms(scenario, s) for s in (NoAdders, "top-down")),
            ]
            for _ in range(ROUNDS)
        ]
        env, own, plain = np.min(rounds, axis=0)
        print(
            f"{name}: {env:.2f} ms a step, {env / own:.2f} times a class of one's own "
            f"({own:.2f} ms), and {env / plain:.2f} times top-down ({plain:.2f} ms)",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
