"""Safe writing to the output folder: check it first, and replace files only when all are ready."""

import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from placement._errors import InputError

SIGNATURE = "Written by beacon-placement"
"""The text near the start of each optional file, by which a later run knows it may delete it."""
_SIGNATURE_SEARCH_BYTES = 1024


def check_writable(folder: Path, names: Iterable[str], inputs: Sequence[Path]) -> None:
    """Check that the files `names` can be written in `folder`, without changing anything.

    Raises:
        InputError: A file cannot be written, or it is one of the run's `inputs`.
    """
    with _reporting_write_errors(folder):
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"'{nearest}' is a file, not a folder. Choose another output folder.")
        tempfile.TemporaryFile(dir=nearest).close()
    for target in (folder / name for name in names):
        with _reporting_write_errors(target):
            if any(same_file(target, source) for source in inputs):
                raise InputError(
                    f"'{target}' is an input of this run and would be overwritten. "
                    "Choose another output folder, or rename the file."
                )
            if target.exists():
                # This fails if the file is read-only, or is locked by a spreadsheet program.
                target.open("r+b").close()


def write_together(folder: Path, contents: Mapping[str, bytes]) -> list[Path]:
    """Write a set of files to `folder`, and return their paths.

    `contents` maps each file name to its bytes. All files are written under temporary names before
    any is renamed, so a full disk leaves the earlier results intact.
    """
    temporaries = {name: folder / f".{name}.{uuid.uuid4().hex[:8]}.part" for name in contents}
    with _reporting_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for name, temporary in temporaries.items():
                with temporary.open("xb") as file:
                    file.write(contents[name])
                    file.flush()
                    os.fsync(file.fileno())
            return [temporary.replace(folder / name) for name, temporary in temporaries.items()]
        finally:
            for temporary in temporaries.values():
                temporary.unlink(missing_ok=True)


def remove_stale(paths: Iterable[Path], inputs: Sequence[Path]) -> None:
    """Delete each of `paths` that an earlier run wrote, unless it is one of this run's `inputs`."""
    for path in paths:
        if _has_signature(path) and not any(same_file(path, source) for source in inputs):
            with _reporting_write_errors(path):
                path.unlink(missing_ok=True)


def _has_signature(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return SIGNATURE.encode() in file.read(_SIGNATURE_SEARCH_BYTES)
    return False


def same_file(one: Path, other: Path) -> bool:
    """Return whether two paths lead to the same existing file, even through a link."""
    try:
        return one.samefile(other)
    except OSError:
        return False


@contextmanager
def _reporting_write_errors(path: Path) -> Iterator[None]:
    """Turn an OSError in the `with` block into an InputError that names `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write '{path}': {error.strerror or error}. "
            "Choose another output folder, or make this one writable."
        ) from error
