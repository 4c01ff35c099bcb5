"""The public result classes, which add a text and a notebook display to the plain records.

The records are defined in `_assessment`, which may not import the output layer.
"""

from placement._assessment import results
from placement._output.text.display import summary_text


class Assessment(results.Assessment):
    __doc__ = results.Assessment.__doc__

    def __repr__(self) -> str:
        return summary_text(self)

    def _repr_html_(self) -> str:
        # The import is here so that printing a result as text does not load matplotlib.
        from placement._output.report.page import notebook_page

        return notebook_page(self, summary_text(self))


class Result(results.Result, Assessment):
    __doc__ = results.Result.__doc__


class Sizing(results.Sizing, Result):
    __doc__ = results.Sizing.__doc__
