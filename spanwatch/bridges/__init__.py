"""The bridge file, its units, and the reference bridges."""
