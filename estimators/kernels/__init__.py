"""The estimators' innermost loops, in C. Each file names the module that calls it."""
