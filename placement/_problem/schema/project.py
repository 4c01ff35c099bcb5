"""The table `[project]`, which fills the title block of the report."""

from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict

from placement._problem.schema.table import Table


def _whole_number_as_text(value: Any) -> Any:
    """Accept `revision = 2` as "2". A number such as 1.10 would lose a digit, so needs quotes."""
    return str(value) if type(value) is int else value


_Text = Annotated[str, BeforeValidator(_whole_number_as_text)]


class Project(Table):
    """The text of the report's title block: `[project]`. It changes no result.

    Attributes:
        title: The name of the job. Default: None.
        client: The client's name. Default: None.
        number: The project's or the document's number. Default: None.
        revision: The revision of the plan. Default: None.
        author: The person who prepared the plan. Default: None.

    Raises:
        InputError: If a key is unknown or a value is not text.

    Example:
        >>> import placement as pl
        >>> pl.Project(title="Flowline 7", revision=2).revision
        '2'
    """

    model_config = ConfigDict(title="project")

    title: _Text | None = None
    client: _Text | None = None
    number: _Text | None = None
    revision: _Text | None = None
    author: _Text | None = None
