"""The log, the monitor loop and checkpoints."""
