"""The DSO's linear model of a feeder, kept true by measurements. It needs no OpenDSS."""

from feeders.linear.network import DEFAULT_FORM, FORMS, LinearNetwork

__all__ = ["DEFAULT_FORM", "FORMS", "LinearNetwork"]
