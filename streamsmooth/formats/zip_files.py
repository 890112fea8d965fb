"""Zip archives: a KMZ, a workbook, or one log that was zipped."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from streamsmooth.formats.source import Source
from streamsmooth.messages.drops import quoted

ZIP_MAGIC = b"PK\x03\x04"

_ALWAYS_TAKEN = 32 << 20  # unpacked bytes
_HIGHEST_RATIO = 200  # logs pack by 3 to 50 times, and bombs by 1,000
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


@contextmanager
def open_archive(source: Source) -> Iterator[zipfile.ZipFile]:
    """Python reads no more of a member than its stated size, so the stated sizes bound the work."""
    with source.seekable() as file:
        packed = file.seek(0, 2)
        try:
            with zipfile.ZipFile(file) as archive:
                size = sum(member.file_size for member in archive.infolist())
                if size > max(_ALWAYS_TAKEN, _HIGHEST_RATIO * packed):
                    raise source.fault(
                        f"this archive would unpack to {size >> 20:,} MB, over {_HIGHEST_RATIO} "
                        "times its size. If you trust it, unpack it or save it as CSV."
                    )
                if any(member.flag_bits & 1 for member in archive.infolist()):
                    raise source.fault("this archive has a password. Unpack it first.")
                yield archive
        except (zipfile.BadZipFile, zlib.error, NotImplementedError, EOFError, OSError) as error:
            raise source.fault(f"not a valid zip archive: {error}. Copy the file again.") from None


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not _WORKBOOK_PARTS.isdisjoint(archive.namelist())


def the_log_in(archive: zipfile.ZipFile, source: Source) -> str:
    """The one KML file, or else the one file that is nearest to the top."""
    paths = [PurePosixPath(m.filename) for m in archive.infolist() if not m.is_dir()]
    paths = [p for p in paths if not any(part.startswith((".", "__MACOSX")) for part in p.parts)]
    paths = [path for path in paths if path.suffix.lower() == ".kml"] or paths
    top = min((len(path.parts) for path in paths), default=0)
    names = [str(path) for path in paths if len(path.parts) == top]
    if len(names) != 1 or names[0] not in archive.namelist():
        held = quoted(names[:10]) or "no file"
        raise source.fault(f"this archive holds {held}. Unpack it, and name the log.")
    return names[0]
