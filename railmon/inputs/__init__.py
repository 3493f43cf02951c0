"""Reads files and feeds: open, detect, parse, make events, order."""
