"""Stored tables, and the metrics that come from them."""
