"""Metrics, the HTTP API, the board and the report."""
