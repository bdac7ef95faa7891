"""What the DSO believes of each device: weighted samples that answer the prices really sent."""
