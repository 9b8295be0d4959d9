"""Opens gzip and zip files, without ever unpacking more than the limit."""

import gzip
import io
import lzma
import zipfile
import zlib
from typing import IO, Literal

from services.errors import InputError
from services.messages.catalogue import file_formats as messages
from services.messages.formatting import quoted_list
from services.tables.limits import TableLimits

_ZIP_SIGNATURE, _OLE_SIGNATURE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_UNPACKING_ERRORS = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
_MAX_MEMBERS = 20_000
_BLOCK_BYTES = 1 << 20


def unpack_archive(content: bytes, limits: TableLimits) -> tuple[bytes, Literal["gzip", "zip"] | None]:
    """Returns the one file inside a gzip file or a zip archive, and the kind of packing.

    Anything else, including a workbook, is returned as it is, with None.
    """
    try:
        if content.startswith(b"\x1f\x8b"):
            return _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)), limits), "gzip"  # type: ignore[arg-type]
        if content.startswith(_ZIP_SIGNATURE) and not workbook_format(content, limits):
            archive = _open_zip(content)
            return _read_within_limit(archive.open(_only_member(archive)), limits), "zip"
    except _UNPACKING_ERRORS as error:
        raise _malformed_archive_error(error) from None
    return content, None


def workbook_format(content: bytes, limits: TableLimits) -> str | None:
    """Returns the workbook's format, such as "xlsx", or None if the file is not a workbook."""
    if content.startswith(_OLE_SIGNATURE):
        return "xls"
    if not content.startswith(_ZIP_SIGNATURE):
        return None
    members = _open_zip(content).infolist()
    limits.check_unpacked(sum(member.file_size for member in members))
    names = {member.filename.lower().replace("\\", "/") for member in members}
    return next((kind for part, kind in _WORKBOOK_PARTS.items() if part in names), None)


def _open_zip(content: bytes) -> zipfile.ZipFile:
    # Each member has one entry with this signature in the archive's central directory.
    if content.count(b"PK\x01\x02") > _MAX_MEMBERS:
        raise InputError(messages.TOO_MANY_FILES_IN_ARCHIVE(limit=_MAX_MEMBERS))
    try:
        return zipfile.ZipFile(io.BytesIO(content))
    except _UNPACKING_ERRORS as error:
        raise _malformed_archive_error(error) from None


def _only_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if not member.filename.endswith(("/", ".DS_Store")) and not member.filename.startswith("__MACOSX/")
    ]
    # Other methods unpack a whole block at once, however large it grows.
    if len(members) != 1 or members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        names = quoted_list([member.filename for member in members], 5) or messages.NO_FILES()
        raise InputError(messages.UNUSABLE_ZIP_CONTENTS(files=names))
    return members[0]


def _read_within_limit(stream: IO[bytes], limits: TableLimits) -> bytes:
    """Returns the unpacked bytes. They are counted before they are kept, so a zip bomb takes no memory."""
    size = 0
    while block := stream.read(_BLOCK_BYTES):
        size += len(block)
        limits.check_unpacked(size)
    stream.seek(0)
    return stream.read(size)


def _malformed_archive_error(error: Exception) -> InputError:
    return InputError(messages.MALFORMED_ARCHIVE(reason=ascii(str(error))[1:-1][:200]))
