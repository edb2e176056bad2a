"""The report. Each section turns one outcome, or all, into blocks of a Document."""
