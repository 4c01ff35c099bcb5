"""The file being read, which gives errors their location and collects notes for the user."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from placement._errors import Doubt, InputError


@dataclass(frozen=True)
class Source:
    """An input file being read, with methods that create errors and notes about the file.

    Attributes:
        path: The path of the file.
        notes: Sentences that tell the user what the reader assumed or changed. `note` appends to
            this list.
        what: The file's role, as error messages call it. An example is "layout".
        encoding: The code page to use if the text is not Unicode, or None to detect the code page.
        sheet: The name of the sheet being read, if the file is a workbook.
        crs: The coordinate reference system of x and y unless the file names another, or None.
        settled: What the scenario states about this file, out of "unit" and "crs". The file's
            remarks on those matters are not examined.
        asides: Text about the table that lies outside it, such as a workbook's cover sheet.
        feature: The name of the map feature being read, which errors give in place of a line.
        facts: How the file was understood, as text under keys such as "format", "columns", "units"
            and "skipped". The readers fill this dictionary in.
    """

    path: Path
    notes: list[str]
    what: str = "input"
    encoding: str | None = None
    sheet: str | None = None
    crs: str | None = None
    settled: tuple[str, ...] = ()
    asides: list[str] = field(default_factory=list)
    feature: str | None = None
    facts: dict[str, str] = field(default_factory=dict)

    def error(self, message: str, line: int | None = None) -> InputError:
        """Return an InputError with `message`, prefixed by the file's path, sheet and `line`."""
        file = str(self.path) if self.feature is None else f"{self.path}, feature {self.feature}"
        return InputError(self._location_prefix(file, line) + message)

    def unusable(self, problem: str) -> InputError:
        """Return an InputError that says why the whole file cannot be used.

        Args:
            problem: The rest of the sentence "The layout file PATH ...", such as "is a folder."
        """
        return InputError(f"The {self.what} file {self.path} {problem}")

    @contextmanager
    def decoding(self, kind: str) -> Iterator[None]:
        """Convert any exception from a file format library into an InputError about this file.

        Use this context manager around calls to such a library. It catches nearly everything,
        because the libraries' exceptions have no common base class.

        Args:
            kind: What the message calls the file's content, such as "grid" or "workbook".
        """
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # A panic in a Rust library is not an Exception.
            raise self.error(
                f"the {kind} cannot be read ({str(error.__cause__ or error)[:200]}). The file may "
                "be damaged or cut short. Download or export it again."
            ) from None

    def note(self, message: str, line: int | None = None, *, is_doubt: bool = False) -> None:
        """Record a note about this file for the user, unless the same note already exists.

        Args:
            message: The text, which follows a prefix such as "cast.csv, line 3: ".
            line: The number of the line that the note is about, counted from 1.
            is_doubt: Whether the matter may change the result. Such a note is shown as a warning
                beside the layout's overall pass or fail.
        """
        # Notes go into the report, whose reader does not need local paths, so omit the folder.
        sentence = self._location_prefix(self.path.name, line) + message
        if sentence not in self.notes:
            self.notes.append(Doubt(sentence) if is_doubt else sentence)

    def _location_prefix(self, file: str, line: int | None) -> str:
        """Return the start of a message, such as "a.xlsx, sheet 'Casts', line 3: "."""
        location = file if self.sheet is None else f"{file}, sheet '{self.sheet}'"
        return f"{location}, line {line}: " if line else f"{location}: "
