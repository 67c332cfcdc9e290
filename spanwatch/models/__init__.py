"""Engineering, with no I/O and no clock. All quantities are SI."""
