"""Puts the records of logs in time order, in bounded memory."""
