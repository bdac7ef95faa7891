"""A scenario as a Gymnasium environment. It needs the extra `gym`."""
