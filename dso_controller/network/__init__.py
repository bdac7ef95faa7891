"""The limits, as the DSO's linear model sees them."""
