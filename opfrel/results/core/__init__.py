"""What a result holds, and that as rows, DataFrames and JSON."""
