"""The particle filter over the sessions of chargers and appliances, which learns their rules."""
