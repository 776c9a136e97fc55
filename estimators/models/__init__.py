"""Online degradation models behind one interface."""
