"""Drafting a network from what trains were planned to do, and did."""
