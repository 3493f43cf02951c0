"""One schedule for all trains: who waits for whom, where, and on which track.

The approach agent takes its forecasts from it, and the set-aside agent its advice.
"""
