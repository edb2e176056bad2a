"""A Cochrane review's data rows, folded back into arms."""
