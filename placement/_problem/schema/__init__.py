"""The tables of a scenario file, as immutable objects that validate their own keys."""
