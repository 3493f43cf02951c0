"""Pure functions from a case to a plan."""
