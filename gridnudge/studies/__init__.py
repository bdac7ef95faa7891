"""Questions that take many runs: sweeps, and hosting capacity."""
