"""Which treatment is best."""
