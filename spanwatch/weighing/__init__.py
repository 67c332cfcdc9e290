"""The bridge as a scale: influence lines from a known vehicle, and weights from strain."""
