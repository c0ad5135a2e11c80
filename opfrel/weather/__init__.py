"""Weather at a site or over an area, and what wind and solar plants make of it."""
