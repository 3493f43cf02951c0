"""Which shipping requests fit the network."""
