"""The outcomes of a file or table: in sheets, blocks, columns or rows."""
