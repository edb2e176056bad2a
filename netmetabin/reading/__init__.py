"""From a call's data and arguments to validated arms."""
