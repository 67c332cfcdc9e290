def calibrate() -> None:
    """Calibrate the bridge as a scale."""
