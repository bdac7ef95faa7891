"""`risk` and `day-ahead`: wholesale, plus the overload that one more kW is expected to cause."""
