"""Files as people save them: bytes, to rows of cells, to a table."""
