"""A feeder as plain arrays: its network, homes and limits. Nothing here needs OpenDSS."""
