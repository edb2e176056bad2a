"""One file a method: a registry in, an Estimate out. Arrays only."""
