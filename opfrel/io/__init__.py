"""From nets, study files, tables and series to a checked System."""
