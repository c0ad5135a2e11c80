"""Bundled cases, each a function that returns a plain pandapower net."""
