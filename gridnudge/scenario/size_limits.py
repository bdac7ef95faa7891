"""The largest inputs that are accepted. Each is checked before anything is allocated for it."""

MAX_HOMES = 200_000
MAX_DEVICES = 500_000
MAX_STEPS = 2_000_000
MAX_HORIZON_STEPS = 10_080
MAX_DEVICE_DAYS = 50_000_000  # devices times days of run and history
MAX_DEMAND_VALUES = 1_200_000_000  # distinct profiles times steps
MAX_FILE_BYTES = 2_000_000_000  # also after unpacking
MAX_PARQUET_CELLS = 1_200_000_000
MAX_SCENARIO_BYTES = 10_000_000
FIRST_YEAR, LAST_YEAR = 1950, 2150
