"""The analyses of a Cochrane review, joined into networks."""
