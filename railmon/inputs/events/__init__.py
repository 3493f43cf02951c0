"""Makes checked events of parsed records."""
