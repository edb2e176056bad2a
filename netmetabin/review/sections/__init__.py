"""The parts of the report. Each turns one outcome, or all, into blocks of a Document."""
