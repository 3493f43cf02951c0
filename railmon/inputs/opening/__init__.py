"""Opens any input as UTF-8 text."""
