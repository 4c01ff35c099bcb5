"""The conversion of a `Problem` and its files into a `Scene` in ground metres."""
