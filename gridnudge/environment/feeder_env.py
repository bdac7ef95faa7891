"""The Gymnasium environment. An episode is one run, through the same steps as any other."""

import shutil
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from federates.folder import Folder
from federates.public_knowledge import PublicKnowledge
from federates.steps.loop import InProcessLoop
from feeders.model.limits import read_limits
from gridnudge.environment.actions import Actions
from gridnudge.environment.agent import Agent
from gridnudge.environment.reward import Reward
from gridnudge.errors import InputError, Problem
from gridnudge.results.run_folder import Run
from gridnudge.runs.finish import finish
from gridnudge.runs.prepare import prepare_run
from gridnudge.runs.study import Study
from gridnudge.scenario import resolve

STRATEGY = "agent"  # as the run's outputs name it

Seen = dict[str, np.ndarray]


class FeederEnv(gymnasium.Env[Seen, np.ndarray]):
    """The DSO's task on one scenario. `gridnudge.make_env` builds it, and docs/api.md explains it.

    Attributes:
        setup: The nameplates, price zones and clock that a plug-in strategy is built from.
        run: The last episode's `Run` once it has ended. The next `reset` or `close` deletes it.
    """

    def __init__(
        self, study: Study, held: ExitStack, period_steps: int, max_adder_per_mwh: float
    ) -> None:
        self._study, self._held = study, held  # `held` keeps the study's compiled feeder
        self._period_steps, self._max_adder_per_mwh = period_steps, max_adder_per_mwh
        scratch = tempfile.TemporaryDirectory(prefix="gridnudge-", ignore_cleanup_errors=True)
        self._folder = Path(held.enter_context(scratch), "episode")
        self._steps, step_h = study.inputs.clock.steps, study.inputs.clock.step_h
        self._reward = Reward(read_limits(study.network), study.scenario.limits, step_h)
        self._loop: InProcessLoop | None = None
        self._is_seeded = False
        self.run: Run | None = None
        self.action_space, self.observation_space = self._prepare()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Seen, dict[str, Any]]:
        """Begin an episode, with `seed` as the scenario's seed.

        Without one, the first episode has the scenario's own seed, and each later one draws a new
        seed. `info["seed"]` says which it was.
        """
        if seed is None and not self._is_seeded:
            seed = self._study.scenario.seed
        super().reset(seed=seed)
        self._is_seeded = True
        seed = int(self.np_random.integers(2**31)) if seed is None else seed
        if seed != self._study.scenario.seed:
            self._study = self._study.with_scenario(resolve(self._study.scenario, {"seed": seed}))
        if self._prepare() != (self.action_space, self.observation_space):
            cause = f"seed {seed} gives another number of price zones or devices than the first did"
            fix = "list the accounts in programme.enrolled, or give each home its own price zone"
            raise InputError([Problem("seed", cause, fix)])
        self._started, self._step = time.perf_counter(), 0
        self._loop = InProcessLoop(self._folder / "inputs", self._agent)
        return self._agent.observation(0), {"seed": seed}

    def step(self, action: np.ndarray) -> tuple[Seen, float, bool, bool, dict[str, Any]]:
        """Send an action's adders, let the devices answer, and solve the AC power flow.

        The episode is truncated after the scenario's last step. `info` holds the truth, which the
        DSO could not know: the step's violations, and after the last step the run's `metrics`.
        """
        if self._loop is None:
            raise gymnasium.error.ResetNeeded("call reset() to begin an episode")
        self._actions.check(action)
        self._agent.action = np.asarray(action, float)
        powers, measured = self._loop.step(self._step)
        reward, violations = self._reward.of_step(powers, measured)
        info: dict[str, Any] = violations | {"converged": bool(measured.converged)}
        info["flexible_kw"] = float(powers.device_kw.sum())
        self._step += 1
        if is_over := self._step == self._steps:
            self._end_episode()
            finish(self._folder, wall_s=time.perf_counter() - self._started)
            self.run = Run(self._folder)
            info["metrics"] = self.run.metrics
        return self._agent.observation(self._step), reward, False, is_over, info

    def close(self) -> None:
        """Delete the environment's temporary files."""
        self._end_episode()
        self.run = None
        self._held.close()

    def _prepare(self) -> tuple[gymnasium.Space[np.ndarray], gymnasium.Space[Any]]:
        """Write a new episode's folders and seat the agent. Return the two spaces."""
        self._end_episode()
        self.run = None
        shutil.rmtree(self._folder, ignore_errors=True)
        prepare_run(self._study, STRATEGY, self._folder)
        known = PublicKnowledge(Folder(self._folder / "inputs/dso"))
        self.setup, signal = known.setup, known.settings.signal
        self._actions = Actions(
            known.setup, self._steps, self._period_steps, self._max_adder_per_mwh, signal
        )
        self._agent = Agent(known, self._actions)
        return self._actions.space, self._agent.space

    def _end_episode(self) -> None:
        loop, self._loop = self._loop, None
        if loop is not None:
            loop.close()
