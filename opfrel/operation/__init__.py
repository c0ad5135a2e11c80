"""How a state of the system is run."""
