"""A pandapower net's tables: their columns, rows and references."""
