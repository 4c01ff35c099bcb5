"""The names by which a report refers to files, without the folders of the author's computer."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from placement._assessment.results import Assessment, scene_of_result


def short_names(paths: Iterable[Path]) -> dict[Path, str]:
    """Name each file by itself, or with just enough of its folders to tell it from the others.

    >>> [*short_names(map(Path, ["/a/plan/b.csv", "/a/laid/b.csv", "/a/c.csv"])).values()]
    ['plan/b.csv', 'laid/b.csv', 'c.csv']
    """
    parts = {path: Path(os.path.normpath(path)).parts[bool(path.anchor) :] for path in paths}
    names = {}
    for path, own in parts.items():
        others, length = {each for each in parts.values() if each != own}, 1
        while length < len(own) and any(each[-length:] == own[-length:] for each in others):
            length += 1
        names[path] = "/".join(own[-length:])
    return names


def file_names(result: Assessment) -> dict[Path, str]:
    """Return the short name of each file that the scenario or the layouts of `result` came from."""
    layouts = result.source, result.plan_source, scene_of_result(result).laid_file
    return short_names([*paths_in(result.problem.model_dump()), *filter(None, layouts)])


def paths_in(value: Any) -> Iterator[Path]:
    """Yield every path in `value`, which may nest dictionaries, lists and tuples."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from paths_in(each)
