"""Tables of the estimates."""
