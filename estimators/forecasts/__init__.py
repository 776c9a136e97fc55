"""Remaining useful life as a distribution."""
