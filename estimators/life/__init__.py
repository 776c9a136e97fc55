"""Lifetime data: censored fits, stress regression and proportional hazards."""
