"""The DSO: estimate needs from meters, plan within the limits, and price the plan."""
