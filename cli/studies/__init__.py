"""The work behind each `coilwatch analyze` command."""
