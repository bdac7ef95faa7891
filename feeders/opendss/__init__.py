"""All that speaks OpenDSS: its scripts, its engine and its controls."""
