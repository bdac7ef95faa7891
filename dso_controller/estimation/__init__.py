"""From meter readings to estimated needs."""
