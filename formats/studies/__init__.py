"""The files that reliability studies read."""
