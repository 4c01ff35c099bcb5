"""The sentences and tables that the terminal, Python and the report share."""
