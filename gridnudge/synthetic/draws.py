"""Random numbers that depend only on what they are for.

A draw is a hash of the seed, a topic and its indices, such as a device and a calendar day. So more
devices, or a longer run, leave all other draws as they were.
"""

import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri


@dataclass(frozen=True)
class Draws:
    """Reproducible random numbers for one `subject`, such as a group of devices."""

    seed: int
    subject: str

    def uniform(self, topic: str, *indices: ArrayLike) -> NDArray[np.float64]:
        """Return uniform draws strictly between 0 and 1, in the shape to which the indices
        broadcast.
        """
        state = _mix(np.array([self.seed], dtype=np.uint64))
        for index in (zlib.crc32(f"{self.subject}/{topic}".encode()), *indices):
            state = _mix(state ^ np.asarray(index).astype(np.int64).astype(np.uint64))
        return ((state >> np.uint64(12)) + 0.5) / 2.0**52

    def normal(self, topic: str, *indices: ArrayLike) -> NDArray[np.float64]:
        """Return standard normal draws, in the shape to which the indices broadcast."""
        return ndtri(self.uniform(topic, *indices))

    def drifting(self, topic: str, position: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return normal draws made at whole positions and interpolated linearly between them."""
        knots = np.arange(np.floor(position.min()), np.floor(position.max()) + 2)
        return np.interp(position, knots, self.normal(topic, knots))


def _mix(state: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """One step of the SplitMix64 generator."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))
