"""What the methods share: their interface, the state evaluator and the stopping rules."""
