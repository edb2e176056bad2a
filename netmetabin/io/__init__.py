"""Bytes to grids of cells, with one reader a format; and writing files safely."""
