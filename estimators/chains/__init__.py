"""Continuous-time Markov chains: rates from inspections, availability and simulation."""
