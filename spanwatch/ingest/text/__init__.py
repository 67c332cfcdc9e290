"""Delimited text, as loggers write it and as people save it."""
