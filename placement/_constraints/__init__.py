"""The constraints on a layout.

Each constraint is a class that does three jobs. It gives the search a penalty, it checks a finished
layout, and it suggests a remedy when no layout can be found.
"""
