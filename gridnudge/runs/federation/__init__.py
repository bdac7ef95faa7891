"""Running a prepared folder as HELICS processes: configs, broker, supervision and clean-up."""
