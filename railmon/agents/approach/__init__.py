"""The approach agent: train times, hourly zones and the projected load."""
