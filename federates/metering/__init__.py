"""Turns the true powers into what the DSO observes. Nothing else reaches a controller."""
