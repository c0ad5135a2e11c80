"""Which components, causes and states the unserved energy comes from."""
