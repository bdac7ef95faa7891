"""The federates: their step functions, their messages, and HELICS between them."""
