"""The settings file: its sections, its checks and its template."""
