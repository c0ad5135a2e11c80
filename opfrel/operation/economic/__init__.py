"""Operation at least cost: what a state costs, and stores that follow a schedule."""
