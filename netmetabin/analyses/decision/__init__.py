"""What decision models take from a network."""
