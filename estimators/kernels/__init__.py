"""The models' innermost loops, in C. Each is called from the one module that prepares its input."""
