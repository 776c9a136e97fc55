"""Kafka as the source of readings, and as a destination of results."""
