"""What to buy: rating sensors, cyber links and firm capacity."""
