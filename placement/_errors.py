"""The two exceptions that the library raises on purpose, and the type of a note that warns."""


class InputError(ValueError):
    """An error in an argument, a scenario or an input file.

    The message names the wrong value, the rule that the value breaks, and how to fix it.

    Example:
        >>> import placement as pl
        >>> try:
        ...     pl.Disc(center=(0, 0), radius=-5, depth=100)
        ... except pl.InputError as error:
        ...     print("radius" in str(error))
        True
    """


class Doubt(str):
    """A note about the input that may change the answer, such as a guessed unit.

    A `Doubt` is an ordinary string. Its type tells the outputs to show the note as a warning, next
    to the statement of whether the layout meets its requirements.
    """


class InfeasibleError(Exception):
    """An error that means no layout was found that meets the constraints.

    The input is valid, but asks for too much. The message names the constraints to relax and,
    where the search can tell, by how much.

    Example:
        >>> import placement as pl
        >>> far_away = {"fixed": [[90_000, 0, 0]]}  # This beacon cannot reach the region.
        >>> problem = pl.load("square").replace(beacons=far_away, ranging={"max_range": 7000})
        >>> try:
        ...     pl.optimize(problem)
        ... except pl.InfeasibleError as error:
        ...     print("max_range" in str(error))
        True
    """
