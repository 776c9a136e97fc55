"""Uploading a file: the answers that a user gives, and what is still asked."""
