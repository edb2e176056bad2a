"""Labels on the numbers, and the view of a fit from which analyses work."""
