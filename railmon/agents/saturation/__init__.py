"""The saturation agent: the trains on each section, against its limit."""
