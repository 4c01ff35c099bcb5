"""The evaluation of a finished layout: its errors, its limits, and warnings about it."""
