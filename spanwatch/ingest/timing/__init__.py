"""The steps from the stamps of rows to runs at their true times."""
