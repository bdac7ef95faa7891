"""From needs to a least-cost schedule within the limits."""
