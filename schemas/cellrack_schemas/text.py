"""Bytes to text, for every file that people save."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]")
OTHER_CODE_PAGE = "this text is in a code page that cannot be told from the file; save the file as UTF-8"


def decode(data: bytes) -> str:
    """Text with LF line ends, from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    return _decode(data).replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    # UTF-16 without a mark: in Latin text every other byte is zero.
    head = data[:2000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 3:
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        pass
    # UTF-8 into which another editor has put a byte or two is still UTF-8.
    text = data.decode("utf-8", errors="surrogateescape")
    stray = len(_STRAY.findall(text))
    if len(text) - len(text.encode("ascii", errors="ignore")) > 2 * stray:
        return _STRAY.sub(lambda match: bytes([ord(match[0]) - 0xDC00]).decode("cp1252", errors="replace"), text)
    return data.decode("cp1252", errors="replace")


def is_unicode(data: bytes) -> bool:
    """False for a legacy code page, where nothing in the file says which one it is."""
    return data.isascii() or _decode(data) != data.decode("cp1252", errors="replace")


def garbled(text: str) -> bool:
    """Whether text that was read as Windows-1252 looks like another script: no Western word has such a run."""
    return bool(re.search(r"[^\x00-\x7f]{3}", text))
