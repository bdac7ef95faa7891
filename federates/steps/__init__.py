"""What each federate does in a step. Nothing here knows HELICS."""
