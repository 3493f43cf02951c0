"""Forecasts of when each train reaches each point, learned from the stream."""
