"""Reading a scenario's files and converting its shapes into a `Scene` in ground metres."""
