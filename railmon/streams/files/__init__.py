"""The one reader for every table, log, network and case file."""
