"""One day's firm prices, made as `day-ahead` makes them, for controllers outside."""
