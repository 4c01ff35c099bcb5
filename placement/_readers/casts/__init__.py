"""Readers for sound speed casts, from plain tables and from instruments' text exports."""
