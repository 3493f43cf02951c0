"""Parses text into rows, records and values."""
