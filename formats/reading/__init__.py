"""What a table means: its columns, numbers, times and units, decided before anything is stored."""
