"""Study files, which keep outage data and series beside an untouched network."""
