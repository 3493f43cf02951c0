"""A monitor for freight railway dispatchers."""
