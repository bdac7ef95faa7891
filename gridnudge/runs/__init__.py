"""A run from start to end: read the inputs, write the folders, simulate."""
