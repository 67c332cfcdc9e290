"""Stateful steps that take signals and return findings. They know no log and no store."""
