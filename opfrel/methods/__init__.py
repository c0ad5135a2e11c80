"""Which states are evaluated, with what weight, and where."""
