"""What the operations share: their interface, a state's limits, and the solvers."""
