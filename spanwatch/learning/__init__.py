"""What the sensors teach the twin: its stiffness, and the likely cause of a change."""
