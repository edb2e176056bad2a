"""Meta-analysis of two treatments."""
