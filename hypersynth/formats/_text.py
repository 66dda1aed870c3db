"""From a file's bytes to numbered lines: compression, encodings, line ends and comments."""

import codecs
import gzip
import io
import os
import re
import unicodedata
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePath

from hypersynth.formats._limits import MAX_BYTES

FilePath = str | os.PathLike[str]

COMMENT_MARKS = ("#", "%", "//")

_BLOCK = 1 << 20
_FILLED_LINE = re.compile(r"\S[^\n]*")
_TRAILING_COMMENT = re.compile(r"\s(?:[#%]|//)")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1a]")
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# From the stand-ins that Python gives to bytes that are not UTF-8. Five bytes have no letter.
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte) for byte in range(128, 256)
}
_LOOK_ALIKES = str.maketrans("\xa0\u2007\u2009\u202f", "    ", "\xad\u200b\u200e\u200f\u2060")
_ARCHIVES = {b"PK\x03\x04": "a zip archive or a workbook", b"\xfd7zXZ": "an xz archive"}


@dataclass(frozen=True)
class Text:
    """A decoded file, with every line end turned into a line feed."""

    name: str
    content: str

    def error(self, line: int | None, message: str) -> ValueError:
        return ValueError(f"{self.name}, line {line}: {message}" if line else f"{self.name}: {message}")

    def warn(self, line: int | None, message: str) -> None:
        warnings.warn(str(self.error(line, message)), stacklevel=4)

    def has_semicolons(self) -> bool:
        """Whether they separate the last line's fields, as they do where decimals take a comma."""
        tail = Text(self.name, self.content[-4096:])
        return any(";" in line for _, line in list(tail.data_lines())[-1:])

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, stripped, each with its number from 1."""
        number, position = 1, 0
        for match in _FILLED_LINE.finditer(self.content):
            number += self.content.count("\n", position, match.start())
            position = match.end()
            yield number, match.group().rstrip()

    def data_lines(self) -> Iterator[tuple[int, str]]:
        """The same without comments, whether they fill a line or end it."""
        for number, line in self.lines():
            if not line.startswith(COMMENT_MARKS):
                comment = _TRAILING_COMMENT.search(line)
                yield number, line[: comment.start()].rstrip() if comment else line


def read_text(path: FilePath, encoding: str | None = None, most_bytes: int = MAX_BYTES) -> Text:
    """Reads a file or a pipe once, unpacking gzip and detecting the encoding."""
    name = os.fspath(path)
    data = bytearray()
    with open(name, "rb") as file:
        while block := file.read(_BLOCK):
            data += block
            if len(data) > most_bytes:
                raise ValueError(f"{name}: the file is over the limit of {most_bytes >> 20} MiB.")
    if data.startswith(b"\x1f\x8b"):
        data = _unpack(name, data, most_bytes)
    for signature, kind in _ARCHIVES.items():
        if data.startswith(signature):
            raise ValueError(f"{name}: this is {kind}. Unpack it, or save it as text.")

    content = _decode(name, data, encoding)
    del data
    # Old Windows tools end a file with Ctrl-Z, and joining files leaves byte-order marks inside.
    content = content.rstrip("\x1a").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    text = Text(name, content)
    if control := _CONTROL_CHARACTER.search(content):
        line = content.count("\n", 0, control.start()) + 1
        raise text.error(line, f"found the control character {control.group()!r}; this is not a text file.")
    return text


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show, by a byte-order mark or by UTF-16's zero bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def extension(path: FilePath) -> str:
    """A file name's last extension before any .gz, in lower case."""
    return PurePath(os.fspath(path).lower().removesuffix(".gz")).suffix


def label_key(label: str) -> str:
    """What the spellings of a label that look alike share: accents, spaces and invisible marks may differ."""
    return (label if label.isascii() else unicodedata.normalize("NFC", label.translate(_LOOK_ALIKES))).strip()


def excerpt(value: object) -> str:
    """A value as an error message shows it: quoted, and cut short if it is long."""
    shown = repr(value)
    return shown if len(shown) <= 60 else shown[:57] + "..."


def _unpack(name: str, packed: bytearray, most_bytes: int) -> bytearray:
    # Measure first and keep nothing, so that refusing a huge file takes no memory.
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as file:
            while file.read(_BLOCK):
                if file.tell() > most_bytes:
                    raise ValueError(f"{name}: the file unpacks to over the limit of {most_bytes >> 20} MiB.")
            file.rewind()
            return bytearray(file.read())
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{name}: the gzip data is damaged or cut short ({error}).") from None


def _decode(name: str, data: bytearray, encoding: str | None) -> str:
    known = encoding or marked_encoding(bytes(data[:256]))
    try:
        return data.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}.") from None
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(known or "utf-8", errors="ignore")
        line = before.count("\n") + before.count("\r") - before.count("\r\n") + 1
        problem = f"{name}, line {line}: byte {data[error.start]:#04x} is not {known or 'UTF-8'} text"
    if known is None and b"\x00" in data:
        raise ValueError(f"{problem}, and the file looks binary.")
    if known is not None:
        raise ValueError(f"{problem}. If this is a text file, set the option `encoding`.")
    # Another code page changes how labels are spelled, which only the user can judge.
    advice = "Set the option `encoding` if labels look wrong."
    warnings.warn(f"{problem}, so such bytes were read as Windows-1252. {advice}", stacklevel=4)
    return data.decode(errors="surrogateescape").translate(_WINDOWS_1252)
