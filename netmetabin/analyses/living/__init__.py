"""A review that is updated: its course, its fragility, and the trial that would settle it."""
