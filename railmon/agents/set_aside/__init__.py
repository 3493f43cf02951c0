"""The set-aside agent: where a train waits, and for whom."""
