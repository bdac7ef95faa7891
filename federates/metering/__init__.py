"""Truth in, observation out. Nothing reaches a controller but through here."""
