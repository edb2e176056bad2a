"""Analyses of a meta-analysis of two treatments."""
