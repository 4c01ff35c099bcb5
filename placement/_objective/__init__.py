"""The objective function: everything that the search knows about what it minimises.

`function.py` holds the one class that the search uses. The accuracy model, the calibration, the
rule of hearing and the limits all lie behind that class.
"""
