"""The search for cut sets: outages that lose load together, found from a system's structure."""
