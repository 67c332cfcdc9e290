"""Traffic and sensors with a known truth, as records."""
