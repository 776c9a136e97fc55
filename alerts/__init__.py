"""Maintenance policies and the life of an alert."""
