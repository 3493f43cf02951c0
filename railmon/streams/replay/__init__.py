"""The embedded runner: recorded logs through the monitor, with no broker."""
