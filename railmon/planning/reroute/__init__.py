"""Routing surplus cars on the capacity that regular groups leave."""
