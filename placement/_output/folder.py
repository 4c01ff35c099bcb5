"""Safe writing to the output folder: check it first, and replace files only when all are ready."""

import errno
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from placement._errors import InputError

SIGNATURE = "Written by beacon-placement"
"""The text near the start of each optional file, by which a later run knows it may delete it."""
_SIGNATURE_SEARCH_BYTES = 1024
# These errors mean that the disk, the user's quota or the allowed size of a file is used up.
_OUT_OF_SPACE = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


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
    any is renamed, so a full disk leaves the earlier results intact. If a file cannot be replaced,
    those already replaced are put back, so the folder never mixes the files of two results.
    """
    tag = uuid.uuid4().hex[:8]
    new = {folder / name: folder / f".{name}.{tag}.part" for name in contents}
    # The last file needs no backup, because nothing can fail after it is replaced.
    backups = {target: new[target].with_suffix(".old") for target in [*new][:-1]}
    try:
        with _reporting_write_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
            for temporary, content in zip(new.values(), contents.values(), strict=True):
                with temporary.open("xb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
        _replace_all(new, backups)
    finally:
        for temporary in (*new.values(), *backups.values()):
            with suppress(OSError):
                temporary.unlink()
    return [*new]


def _replace_all(new: Mapping[Path, Path], backups: Mapping[Path, Path]) -> None:
    """Replace each target with its `new` file, or else leave every target as it was.

    `backups` gives the path at which a target's old contents are held in the meantime.
    """
    replaced = []
    try:
        for target, temporary in new.items():
            with _reporting_write_errors(target):
                if target in backups and target.exists():
                    _back_up(target, backups[target])
                temporary.replace(target)
            replaced.append(target)
    except InputError:
        for target in replaced:
            with suppress(OSError):
                if backups[target].exists():
                    backups[target].replace(target)
                else:
                    target.unlink()
        raise


def _back_up(path: Path, backup: Path) -> None:
    """Give the file at `path` the second name `backup`, or copy it if the disk has no links."""
    try:
        backup.hardlink_to(path)
    except OSError:
        shutil.copy2(path, backup)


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
        if error.errno in _OUT_OF_SPACE:
            advice = "Free some space on the disk, or choose another output folder."
        elif os.path.isfile(path):  # noqa: PTH113 (`Path.is_file` raises if access is denied.)
            advice = (
                "Close any program that has the file open, make the file writable, or choose "
                "another output folder."
            )
        else:
            advice = "Choose another output folder, or make this one writable."
        raise InputError(f"cannot write '{path}': {error.strerror or error}. {advice}") from error
