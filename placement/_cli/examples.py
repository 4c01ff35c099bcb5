"""The `example` command, which lists and copies the built-in scenarios."""

import shlex
from pathlib import Path

from placement._errors import InputError
from placement._output.folder import check_writable, write_together
from placement._output.text.names import printable
from placement._problem.load import example_files
from placement._problem.schema.table import suggest


def example_list() -> str:
    """Return a text that lists each built-in scenario with its one-line description."""
    files = example_files()
    width = max(map(len, files))
    rows = [f"{name:{width}}  {_title(path)}" for name, path in files.items()]
    hint = (
        "To run a scenario, use `placement optimize NAME`. "
        "To copy it for editing, use `placement example NAME`."
    )
    return "\n".join([*rows, "", hint])


def copy_example(name: str, folder: Path) -> str:
    """Copy the built-in scenario `name` and its data files into `folder`.

    Returns:
        A message that names the files written, and the command to run next.

    Raises:
        InputError: There is no such scenario, the folder cannot be written, or one of the files
            already exists. No file is ever overwritten.
    """
    files, stem = example_files(), name.removesuffix(".toml")
    if stem not in files:
        raise InputError(f"there is no built-in scenario {name!r}. {suggest(stem, sorted(files))}")
    source = files[stem]
    target = folder / source.name
    check_writable(folder, names=(), inputs=())
    data = sorted(source.parent.glob(f"{stem}-*"))
    for path in (folder / file.name for file in (source, *data)):
        if path.exists() or path.is_symlink():
            raise InputError(
                f"'{path}' already exists. Rename it, or choose another folder with --out."
            )
    write_together(folder, {file.name: file.read_bytes() for file in (source, *data)})
    shown = printable(str(target))
    with_data = f", with {' and '.join(file.name for file in data)}" if data else ""
    return f"Wrote {shown}{with_data}. Edit it, then run: placement optimize {shlex.quote(shown)}"


def _title(path: Path) -> str:
    """Return the comment on the first line of a scenario file."""
    return path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
