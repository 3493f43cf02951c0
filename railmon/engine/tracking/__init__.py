"""Tracks each train once: its identity, its route and the faults in its reports."""
