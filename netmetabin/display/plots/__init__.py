"""Drawing, on matplotlib. These functions take plain numbers and text."""
