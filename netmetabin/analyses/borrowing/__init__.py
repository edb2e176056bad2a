"""Models in which treatments borrow from each other: classes and doses."""
