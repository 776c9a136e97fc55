"""Learns a fleet model from the histories of assets."""
