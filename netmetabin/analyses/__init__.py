"""What is asked of a fitted model, on arrays."""
