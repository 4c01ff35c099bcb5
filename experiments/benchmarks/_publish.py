"""Helpers that write a benchmark's table into the manual, so that no number is typed by hand."""

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parents[2] / "docs"


def publish(name: str, rows: Iterable[dict[str, object]], file: str = "benchmarks.md") -> None:
    """Print a Markdown table row by row, and then write the table into a page of the manual.

    Args:
        name: The table's name. The table replaces the text between the comments `<!-- name -->`
            and `<!-- end -->` in the page.
        rows: One dictionary per row, which maps column headings to cells.
        file: The page's file name in `docs/`.
    """
    lines: list[str] = []
    for row in rows:
        if not lines:
            lines += [_table_line(row), "|---" * len(row) + "|"]
            print(*lines, sep="\n")
        lines.append(_table_line(row.values()))
        print(lines[-1], flush=True)
    page = DOCS / file
    page.write_text(replace_section(page.read_text("utf-8"), name, "\n".join(lines)), "utf-8")


def replace_section(page: str, name: str, text: str) -> str:
    """Return `page` with `text` placed between the comments `<!-- name -->` and `<!-- end -->`."""
    section = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    return section.sub(lambda match: f"{match[1]}{text.strip()}\n{match[2]}", page)


def _table_line(cells: Iterable[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def peak_gigabytes(usage: Any = None) -> float:
    """Return the peak memory in GB of this process, or of a child if its `usage` is given."""
    # Windows has no `resource` module, and the race must be able to import this file there.
    import resource

    usage = usage or resource.getrusage(resource.RUSAGE_SELF)
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
