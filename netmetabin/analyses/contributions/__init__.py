"""Where each estimate comes from."""
