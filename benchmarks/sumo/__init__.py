"""The closed loop in SUMO, a simulator that is independent of this project."""
