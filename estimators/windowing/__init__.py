"""Reduction of raw readings to windows."""
