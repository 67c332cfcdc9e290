def modes() -> None:
    """Identify modes from ambient vibration."""
