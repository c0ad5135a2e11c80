"""A case as it was read, which every reader shares."""
