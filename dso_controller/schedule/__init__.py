"""The one scheduling LP, and the planner that turns needs into a schedule within the limits."""
