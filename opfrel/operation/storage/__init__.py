"""Operation of a grid whose stores carry energy from one step to the next."""
