"""Strategies that cap power instead of pricing it."""
