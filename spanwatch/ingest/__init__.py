"""Logger files, as records."""
