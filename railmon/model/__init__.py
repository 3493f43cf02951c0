"""Plain typed data: the network, events, outputs and settings. No I/O."""
