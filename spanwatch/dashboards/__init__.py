"""The panels and the live page."""
