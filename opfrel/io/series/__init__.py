"""Series of load, generation and ratings, on one calendar."""
