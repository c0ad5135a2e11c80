"""State enumeration: the likeliest states, with certain bounds on the rest."""
