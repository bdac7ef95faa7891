"""The ways to steer devices. `federates/strategies.py` is the table that names them."""
