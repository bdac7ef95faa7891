"""The periods of a planner's horizon, which grow longer further ahead."""

from dataclasses import dataclass

import numpy as np

from dso_controller import tuning
from dso_controller.arrays import Floats, Ints


@dataclass(frozen=True)
class Blocks:
    """Block b covers steps `edges[b]` to `edges[b + 1] - 1`, counted from now."""

    edges: Ints

    @classmethod
    def every_step(cls, horizon_steps: int) -> "Blocks":
        """Return one block for each step."""
        return cls(np.arange(horizon_steps + 1))

    @classmethod
    def coarsening(cls, step: int, step_h: float, horizon_steps: int) -> "Blocks":
        """Return one step, then short blocks for a few hours, and then long ones.

        The edges stay where they are as time passes, so one step's blocks nest in the last step's.
        """
        if horizon_steps <= tuning.SHORT_HORIZON_STEPS:
            return cls.every_step(horizon_steps)
        fine = max(1, round(tuning.FINE_BLOCK_H / step_h))
        coarse = fine * max(1, round(tuning.COARSE_BLOCK_H / step_h / fine))
        coarse *= -(-horizon_steps // (coarse * tuning.MOST_COARSE_BLOCKS))
        ahead = np.arange(horizon_steps + 1)
        spacing = np.where(ahead * step_h <= tuning.FINE_SPAN_H, fine, coarse)
        return cls(ahead[((step + ahead) % spacing == 0) | (ahead <= 1) | (ahead == horizon_steps)])

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def starts(self) -> Ints:
        """The first step of each block."""
        return self.edges[:-1]

    @property
    def lengths(self) -> Ints:
        """The number of steps in each block."""
        return np.diff(self.edges)

    def mean(self, by_step: Floats) -> Floats:
        """Average the last axis over each block."""
        return np.add.reduceat(by_step, self.starts, axis=-1) / self.lengths

    def share_before(self, steps: Floats | Ints) -> Floats:
        """Return the share of each block that lies before each step, as (steps, blocks)."""
        return np.clip((steps[:, None] - self.starts) / self.lengths, 0, 1)
