"""From a file's bytes to blocks of text: compression, encodings and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from patchkrig.errors import InputError, warn
from patchkrig.tables.batch import damaged

_BLOCK = 1 << 22  # characters read at a time
_START = 1 << 12
LONGEST_LINE = 1 << 22
LONGEST_DOCUMENT = 250_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, which it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)

# A byte that is not UTF-8 arrives as a lone surrogate, and becomes its Windows-1252 character.
_WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class Text:
    """A file's text, read once from start to end. Every line ends in one line feed."""

    def __init__(self, file: "io.BufferedReader[Any]", encoding: str | None) -> None:
        try:
            stream = _decompressed(file)
            head = stream.peek(4096)[:4096]
            found = next((name for mark, name in _MARKS if head.startswith(mark)), encoding)
            found = found or _unmarked(head)
            errors = "surrogateescape" if found.startswith("utf-8") and not encoding else "strict"
            self._stream = io.TextIOWrapper(stream, found, errors)
        except _DAMAGE as error:
            raise damaged("compressed file", error) from None
        except LookupError:
            raise InputError(f"{encoding!r} is not a known text encoding") from None
        self._warned = False
        self._ahead = ""

    @classmethod
    def of(cls, content: bytes) -> "Text":
        """With a byte order mark before it, no content can pass for a compressed file."""
        is_marked = content.startswith(tuple(mark for mark, _ in _MARKS))
        stream: Any = io.BytesIO(content if is_marked else codecs.BOM_UTF8 + content)
        return cls(io.BufferedReader(stream), None)

    def close(self) -> None:
        """Close the file."""
        self._stream.close()

    def block(self) -> str:
        """The next few megabytes, in whole lines; empty at the end."""
        return self._read(_BLOCK)

    def line(self) -> str:
        """The next line; empty at the end."""
        return self._read(0)

    def start(self) -> str:
        """The first characters, which stay to be read."""
        with self._explaining():
            self._ahead = self._ahead or self._stream.read(_START)
        return self._ahead

    def whole(self) -> str:
        """All the text, for a format that cannot be read in parts."""
        parts, length = [self._ahead], 0
        with self._explaining():
            while part := self._stream.read(_BLOCK):
                parts.append(part)
                if (length := length + len(part)) > LONGEST_DOCUMENT:
                    raise InputError(
                        f"a JSON document may have {LONGEST_DOCUMENT:,} characters at most; "
                        "save it as JSON Lines, CSV or Parquet"
                    )
        self._ahead = ""
        return self._tidied("".join(parts))

    def _read(self, size: int) -> str:
        with self._explaining():
            text = self._ahead + self._stream.read(size)
            rest = self._stream.readline(LONGEST_LINE)
        self._ahead = ""
        if len(rest) == LONGEST_LINE:
            raise InputError(f"a line is over {LONGEST_LINE:,} characters long; is it a table?")
        return self._tidied(text + rest)

    def _tidied(self, text: str) -> str:
        if text and not text.endswith("\n"):
            text += "\n"
        return (text if text.isascii() else self._repaired(text)).replace("\0", "")

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            raise damaged("compressed file", error) from None
        except UnicodeError:
            encoding = self._stream.encoding
            raise InputError(f"the text is not valid {encoding}; set --encoding") from None

    def _repaired(self, text: str) -> str:
        try:
            text.encode()
        except UnicodeEncodeError:
            if not self._warned:
                message = "the table is not UTF-8, and is read as Windows-1252. "
                warn(message + "If its text looks wrong, set --encoding.")
            self._warned = True
            return text.translate(_WINDOWS)
        return text


def _decompressed(file: "io.BufferedReader[Any]") -> Any:
    magic = file.peek(10)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file)
    if magic.startswith(b"BZh") and magic[4:10] == b"1AY&SY":
        return bz2.BZ2File(file)
    if magic.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(file)
    if magic.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(file)
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if len(names) != 1:
            raise InputError(f"the archive holds {len(names)} files; unpack the one to read")
        try:
            return io.BufferedReader(archive.open(names[0]))
        except RuntimeError as error:  # a password, or a method that Python lacks
            raise InputError(f"the archive cannot be opened ({error}); unpack it first") from None
    return file


def _unmarked(head: bytes) -> str:
    """The encoding of a file with no byte-order mark. In UTF-16, digits have a zero byte."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    controls = sum(0 < byte < 9 or 13 < byte < 26 for byte in head)
    if controls > 1 + len(head) / 200 or b"\0\0" in head[:8]:
        raise InputError("the file is not a table: expected text, Parquet, Excel or a GIS file")
    return "utf-8"
