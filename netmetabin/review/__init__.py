"""Several outcomes together, and the report."""
