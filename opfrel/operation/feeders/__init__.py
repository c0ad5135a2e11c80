"""Radial feeders: protection clears a fault, switches isolate it, and ties restore supply."""
