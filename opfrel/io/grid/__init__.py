"""From a net's electrical tables to the arrays of the DC model."""
