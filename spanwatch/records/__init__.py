"""What flows: sample blocks, vehicles, findings and alarms, and their stored forms."""
