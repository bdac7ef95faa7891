"""Seeded stand-ins for the data that a scenario does not give."""
