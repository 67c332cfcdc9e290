"""A store's results as tables, for a spreadsheet or a script."""
