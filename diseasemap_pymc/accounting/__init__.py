"""What became of a table's rows: its totals, and the account that a fit keeps."""
