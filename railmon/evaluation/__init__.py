"""Scores the forecasts made during a replay against what the log shows later."""
