"""What the DSO knows of each kind of device: one file a kind, and the parts that they share."""
