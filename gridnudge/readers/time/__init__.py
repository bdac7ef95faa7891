"""From a table's cells to instants and periods: stamps, numbered hours and time zones."""
