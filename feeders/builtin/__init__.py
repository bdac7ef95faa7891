"""Feeders by name: generated, shipped, or published and downloaded once."""
