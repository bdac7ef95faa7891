"""The distribution operator (DSO): it estimates needs from meters, and sets prices or commands."""
