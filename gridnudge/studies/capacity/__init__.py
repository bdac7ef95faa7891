"""`capacity`: the most devices that a feeder takes under each strategy."""
