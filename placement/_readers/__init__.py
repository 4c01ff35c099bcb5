"""Readers for the input files that a scenario or a command refers to."""
