"""Another name for `dso_controller.strategies.dlmp`."""

from dso_controller.strategies.dlmp import MarginalPricing

__all__ = ["MarginalPricing"]
