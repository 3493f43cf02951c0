"""Runs the command line as `python -m railmon`."""

from railmon.cli.main import main

main()
