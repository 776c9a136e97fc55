"""Gamma and Wiener degradation processes: first passage, fitting and simulation."""
