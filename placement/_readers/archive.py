"""Reading of zip archives (KMZ files, zipped shapefiles and workbooks), with a size limit."""

import io
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath

from placement._limits import MAX_MAP_BYTES
from placement._readers.source import Source

ZIP = b"PK\x03\x04"


def unpack(data: bytes, is_wanted: Callable[[str], object], source: Source) -> dict[str, bytes]:
    """Return the contents of the wanted files in a zip archive, by file name.

    Args:
        data: The bytes of the archive.
        is_wanted: Takes the lower-case name of a file in the archive, and returns whether to unpack
            that file.
        source: The archive's file, for error messages.

    Raises:
        InputError: If the archive is damaged, or the wanted files together exceed `MAX_MAP_BYTES`.
    """
    with source.decoding("zip archive or workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {member.filename.replace("\\", "/"): member for member in archive.infolist()}
        # macOS adds a hidden metadata file, named "._NAME", for each file in an archive.
        names = [name for name in members if not PurePosixPath(name).name.startswith("._")]
        names = [name for name in names if is_wanted(name.lower())]
        if sum(members[name].file_size for name in names) > MAX_MAP_BYTES:
            raise source.error(
                f"the archive unpacks to more than the limit of {MAX_MAP_BYTES / 1e6:g} MB. "
                "Export less data."
            )
        # Read only the declared size, so that a member cannot pass the limit by understating its
        # size.
        return {name: archive.open(members[name]).read(members[name].file_size) for name in names}
