"""The tables of a scenario file, as frozen objects that validate their keys."""
