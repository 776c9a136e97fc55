"""The `coilwatch` command line."""
