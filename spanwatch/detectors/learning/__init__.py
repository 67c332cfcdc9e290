"""The baseline, the departures from it, and the twin that follows the bridge."""
