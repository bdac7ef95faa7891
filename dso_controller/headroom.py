"""Where plug-ins that were modelled on the first `dlmp` find the limits."""

from dso_controller.network.headroom import Constraints, Headroom

__all__ = ["Constraints", "Headroom"]
