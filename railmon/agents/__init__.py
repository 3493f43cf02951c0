"""Deterministic state machines on event time. They read no clock and do no I/O."""
