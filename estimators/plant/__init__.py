"""Groups of repairable trains against a seasonal demand, and when to overhaul them."""
