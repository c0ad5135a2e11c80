"""Sequential simulation: whole years of failures and repairs, against the series in their order."""
