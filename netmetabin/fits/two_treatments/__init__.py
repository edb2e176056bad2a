"""A meta-analysis of two treatments."""
