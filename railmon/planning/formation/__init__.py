"""Which blocks each yard forms."""
