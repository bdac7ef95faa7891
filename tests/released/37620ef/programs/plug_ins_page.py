import numpy as np

from dso_controller.outlook import Adders
from dso_controller.situation import Setup, Situation


class Scatter:
    """Gives each node its own noise, so that devices pick different hours."""

    def __init__(self, setup: Setup) -> None:
        random = np.random.default_rng(setup.seed)
        self._noise = random.normal(0, 5, (setup.nodes, setup.horizon_steps))

    def adders(self, situation: Situation) -> Adders:
        noise = np.roll(self._noise, -situation.outlook.step, axis=1)
        return Adders.from_vectors(noise - noise.mean(axis=1, keepdims=True))
