"""Any CSV file or sheet: its text, cells and times."""
