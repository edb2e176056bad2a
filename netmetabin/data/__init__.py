"""Files, formulas and table layouts, turned into validated arms."""
