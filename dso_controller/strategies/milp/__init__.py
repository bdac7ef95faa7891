"""The paper's MILP, equation by equation. It is the reference for `fast`."""
