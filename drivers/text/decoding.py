"""From bytes to text, whichever editor or spreadsheet saved them."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from drivers.text.codepages import check_code_page
from realtime_core.errors import InputError

MAX_TEXT_BYTES = 16 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Refuse a missing or empty file, and turn the system's errors in the block into messages."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file in it.")
        if not path.is_file():
            raise InputError(f"{path} does not exist. Check the name and the folder.")
        if path.stat().st_size == 0:
            raise InputError(f"{path} is empty. Save or copy it again.")
        yield
    except OSError as error:
        raise InputError(
            f"{path} could not be read: {error.strerror or error}. "
            "Close programs that hold it, or copy it again."
        ) from error


def _decoded(path: Path, content: bytes) -> str:
    """Decode Unicode, known by its mark or its look; take what is not UTF-8 for Windows-1252."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return content.decode("utf-16-le" if odd > even else "utf-16-be")
    try:
        return content.decode()
    except UnicodeDecodeError:
        text = content.decode(errors="surrogateescape")
    strays = len(text) - len(content.decode(errors="ignore"))
    if len(content) - len(text) <= strays:
        text = content.decode("cp1252", "replace")
    else:  # UTF-8 into which something was pasted
        text = re.sub(
            "[\udc80-\udcff]", lambda m: bytes([ord(m[0]) & 255]).decode("cp1252", "replace"), text
        )
    if "\x00" not in text.rstrip("\x00"):
        check_code_page(path, content, text)
    return text


def read_text(path: Path, *, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Read a whole text file, with no byte-order mark and with ``\\n`` ending its lines."""
    with reading(path):
        if path.stat().st_size > max_bytes:
            raise InputError(
                f"{path} is larger than {max_bytes // 2**20} MB, the limit for a file of this "
                "kind. Check that it is the right file."
            )
        content = path.read_bytes()
    try:
        text = _decoded(path, content).rstrip("\x00\x1a")
    except UnicodeDecodeError:
        text = "\x00"
    if "\x00" in text:
        raise InputError(f"{path} is not a text file, or is cut off. Save it as UTF-8 text.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
