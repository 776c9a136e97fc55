"""`auto`: a level stands still, starts to rise at an unknown time, and may stall or jump."""
