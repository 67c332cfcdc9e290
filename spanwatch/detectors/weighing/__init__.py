"""Each passage weighed from its strain."""
