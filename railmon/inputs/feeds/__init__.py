"""Adapters that turn a railway's own feed into events."""
