"""The path by which release 0.1 named `feeders.linear.sensitivity`."""

from feeders.linear.sensitivity import Sensitivity

__all__ = ["Sensitivity"]
