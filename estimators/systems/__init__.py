"""Systems of independent parts, each with its own survival curve."""
