"""The built-in scenarios, listed and copied."""

import shlex
from pathlib import Path

from placement._errors import InputError
from placement._output.folder import check_writable, write_together
from placement._output.text.names import printable
from placement._problem.load import example_files
from placement._problem.schema.table import suggest


def example_list() -> str:
    """Each name beside the comment that opens its file."""
    files = example_files()
    width = max(map(len, files))
    rows = [f"{name:{width}}  {_title(path)}" for name, path in files.items()]
    hint = "Run one with `placement optimize NAME`, or copy it with `placement example NAME`."
    return "\n".join([*rows, "", hint])


def copy_example(name: str, folder: Path) -> str:
    """Write NAME.toml and its data, never over another file, and say what to do with it."""
    files, stem = example_files(), name.removesuffix(".toml")
    if stem not in files:
        raise InputError(f"there is no built-in scenario {name!r}. {suggest(stem, sorted(files))}")
    source = files[stem]
    target = folder / source.name
    check_writable(folder, names=(), inputs=())
    data = sorted(source.parent.glob(f"{stem}-*"))
    for path in (folder / file.name for file in (source, *data)):
        if path.exists() or path.is_symlink():
            raise InputError(f"'{path}' already exists. Rename it, or choose a folder with --out.")
    write_together(folder, {file.name: file.read_bytes() for file in (source, *data)})
    shown = printable(str(target))
    beside = f", with {' and '.join(file.name for file in data)}" if data else ""
    return f"Wrote {shown}{beside}. Edit it, then run: placement optimize {shlex.quote(shown)}"


def _title(path: Path) -> str:
    return path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
