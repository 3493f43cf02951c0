"""What steps the agents: the clock, train tracking and the areas. It does no I/O."""
