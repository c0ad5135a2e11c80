"""Operation of a grid some of whose units are out of control, and hold their output."""
