"""The search for the best layout. `solve.py` is the entry point, and `docs/search.md` the guide.

The search knows the objective only through `ObjectiveFunction`, and the constraints through
`Space`.

Lengths in the settings are shares of the job's scale, and work is counted, never timed. So the same
settings suit a tank and an ocean, and a seed gives the same layout however busy the machine is.
"""
