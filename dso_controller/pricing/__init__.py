"""Kept for programs that import the worked example of a plug-in from here."""
