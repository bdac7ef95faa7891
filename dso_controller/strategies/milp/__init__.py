"""The paper's MILP, equation by equation: the reference for the default controller."""
