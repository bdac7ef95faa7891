"""A horizon that coarsens: one step, then quarter hours to two hours, then hours."""

from dataclasses import dataclass

import numpy as np

from dso_controller.arrays import Floats, Ints

FINE_BLOCK_H = 0.25
FINE_SPAN_H = 2.0
COARSE_BLOCK_H = 1.0
MOST_COARSE_BLOCKS = 36
SHORT_HORIZON_STEPS = 24  # planned step by step


@dataclass(frozen=True)
class Blocks:
    """Block b covers steps `edges[b]` to `edges[b + 1] - 1`, counted from now."""

    edges: Ints

    @classmethod
    def every_step(cls, horizon_steps: int) -> "Blocks":
        return cls(np.arange(horizon_steps + 1))

    @classmethod
    def coarsening(cls, step: int, step_h: float, horizon_steps: int) -> "Blocks":
        """Edges stay put as time passes, so that one step's blocks nest in the last one's."""
        if horizon_steps <= SHORT_HORIZON_STEPS:
            return cls.every_step(horizon_steps)
        fine = max(1, round(FINE_BLOCK_H / step_h))
        coarse = fine * max(1, round(COARSE_BLOCK_H / step_h / fine))
        coarse *= -(-horizon_steps // (coarse * MOST_COARSE_BLOCKS))
        ahead = np.arange(horizon_steps + 1)
        spacing = np.where(ahead * step_h <= FINE_SPAN_H, fine, coarse)
        return cls(ahead[((step + ahead) % spacing == 0) | (ahead <= 1) | (ahead == horizon_steps)])

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def starts(self) -> Ints:
        return self.edges[:-1]

    @property
    def lengths(self) -> Ints:
        return np.diff(self.edges)

    def mean(self, by_step: Floats) -> Floats:
        """Average the last axis over each block."""
        return np.add.reduceat(by_step, self.starts, axis=-1) / self.lengths

    def share_before(self, steps: Floats | Ints) -> Floats:
        """(len(steps), blocks): the share of each block that lies before a step."""
        return np.clip((steps[:, None] - self.starts) / self.lengths, 0, 1)
