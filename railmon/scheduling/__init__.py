"""Trains on shared tracks: the problem, the sweep, the search and the checker. Pure."""
