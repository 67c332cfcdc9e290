"""The formats beyond delimited text. Each module has `tables(origin, settings)`."""
