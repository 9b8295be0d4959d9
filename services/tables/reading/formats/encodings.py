"""Converts text in any common encoding to UTF-8."""

import codecs
import re

import numpy as np
from charset_normalizer import from_bytes

from services.errors import InputError
from services.messages.catalogue import file_formats as messages
from services.tables.reading.log import ReadingLog

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
# DOS programs end a file with Ctrl-Z.
_END_OF_FILE = b"\x1a"
_SAMPLE_BYTES = 1 << 18
_BLOCK_BYTES = 1 << 22


def recode_to_utf8(content: bytes, encoding: str | None, log: ReadingLog) -> bytes:
    """Returns the text as UTF-8 with no byte order mark. The encoding is detected unless one is given."""
    # Most files are ASCII with no NUL. As signed bytes they are all positive, which one pass shows.
    if encoding is None and content and np.frombuffer(content, np.int8).min() > 0:
        log.reading.encoding = "utf-8"
        return content.removesuffix(_END_OF_FILE)
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    encoding = encoding or marked or _detect_unmarked_utf16(content[:4096])
    if encoding in (None, "utf-8") and _is_utf8(content):
        encoding = "utf-8"
    else:
        if encoding is None:
            _refuse_binary(content)
            encoding = _guess_code_page(content, log)
        content = _recode(content, encoding)
    log.reading.encoding = encoding
    _refuse_binary(content)
    return content.removeprefix(codecs.BOM_UTF8).removesuffix(_END_OF_FILE)


def _refuse_binary(content: bytes) -> None:
    if (position := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, position) + 1
        raise InputError(messages.BINARY_FILE(line=line))


def _detect_unmarked_utf16(start: bytes) -> str | None:
    """Returns the kind of UTF-16 that text with no byte order mark is in, or None if it is not UTF-16.

    UTF-16 shows by the zero byte in each digit and Latin letter.
    """
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 5 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(content: bytes) -> bool:
    if content.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _BLOCK_BYTES):
            decoder.decode(content[start : start + _BLOCK_BYTES], start + _BLOCK_BYTES >= len(content))
    except UnicodeDecodeError:
        return False
    return True


def _guess_code_page(content: bytes, log: ReadingLog) -> str:
    """Returns the most likely Windows code page, and warns that it is a guess.

    It is Windows-1252 unless whole words lie outside ASCII, since a few accents cannot tell the Latin code
    pages apart. Bytes that Windows-1252 leaves undefined point to Windows-1250.
    """
    first = re.search(rb"[\x80-\xff]", content)
    start = max(0, first.start() - 100) if first else 0
    words = re.findall(rb"[^,;\t\r\n]*", content[start : start + _SAMPLE_BYTES])
    sample = b"\n".join(word for word in dict.fromkeys(words) if not word.isascii())
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    encoding = "windows-1252"
    if 2 * in_runs > len(re.findall(rb"[\x80-\xff]", sample)):
        best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
        encoding = best.encoding if best else encoding
    elif re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample):
        encoding = "windows-1250"
    example = sample.split(b"\n")[0].decode(encoding, "replace")[:60]
    log.warn(messages.ENCODING_GUESSED(encoding=encoding, example=example))
    return encoding


def _recode(content: bytes, encoding: str) -> bytes:
    try:
        return content.decode(encoding).encode()
    except UnicodeError as error:
        line = content[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(messages.WRONG_ENCODING(line=line, encoding=encoding)) from None
