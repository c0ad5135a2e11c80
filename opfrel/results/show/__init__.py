"""A result as text: its sentences and tables, on a terminal and in a spreadsheet."""
