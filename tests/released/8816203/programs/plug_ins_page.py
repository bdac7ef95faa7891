import numpy as np

from gridnudge.plugins import Adders, Setup, Situation


class Scatter:
    """Gives each price zone its own noise, so that devices pick different hours."""

    def __init__(self, setup: Setup) -> None:
        random = np.random.default_rng(setup.seed)
        self._noise = random.normal(
            0, setup.options.get("size", 5), (setup.nodes, setup.horizon_steps)
        )

    def adders(self, situation: Situation) -> Adders:
        noise = np.roll(self._noise, -situation.outlook.step, axis=1)
        return Adders.from_vectors(noise - noise.mean(axis=1, keepdims=True))
