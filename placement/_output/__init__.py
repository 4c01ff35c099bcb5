"""The text, plots and files that are made from a result."""
