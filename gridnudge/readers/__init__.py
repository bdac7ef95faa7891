"""Reads users' files as they were downloaded or saved."""
