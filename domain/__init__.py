"""Readings, assessments, the condition scale and settings."""
