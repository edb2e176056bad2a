"""Which method can be trusted on a network: draw data with known effects, and fit them."""
