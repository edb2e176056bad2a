"""Mantel-Haenszel estimators."""
