"""Stateful steps: records in, findings out. They know no log and no store."""
