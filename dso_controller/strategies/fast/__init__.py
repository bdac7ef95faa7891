"""`dso.solver = "fast"`: from a schedule to the zero-sum adders under which devices choose it."""
