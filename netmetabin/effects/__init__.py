"""From counts, probabilities, rates and intervals to an effect and its standard error."""
