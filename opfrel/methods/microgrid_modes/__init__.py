"""The analytical method for networks of microgrids."""
