"""What the DSO believes of each home, from its meter readings alone: the one estimator."""
