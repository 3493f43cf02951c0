"""Printing and drawing for the terminal."""
