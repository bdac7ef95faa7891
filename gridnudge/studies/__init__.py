"""Questions that take many runs: sweeps, hosting capacity, validation and the paper's results."""
