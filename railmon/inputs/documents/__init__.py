"""Reads and writes networks, settings and planning cases."""
