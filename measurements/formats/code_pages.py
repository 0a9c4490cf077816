"""Decoding text whose encoding is not stated."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WESTERN = "cp1252"
# Those of Windows in the West, Japan, China, Korea and Taiwan, then of Unix in Japan, DOS and Mac.
_CODE_PAGES = (WESTERN, "cp932", "gb18030", "cp949", "cp950", "euc_jp", "cp437", "mac_roman")
# Numbers and keywords are ASCII in every code page, so only the symbols of units tell them apart.
_UNIT_SYMBOL = re.compile(
    r"(?<![^\W\d_])(?:[\xb5\u03bc][AFVHms]|\xb0[CKF]?|[\u2103\u03a9\u2126\u3382\u339b])(?![^\W\d_])"
)
_NOT_ASCII = re.compile(rb"[^\r\n]{0,2}[\x80-\xff][^\r\n]*")
# The titles and headings of a file lie within this many bytes.
_SAMPLED_BYTES = 1 << 16


def decoded(content: bytes) -> tuple[str, str]:
    """Return the text and the name of its encoding."""
    encoding = _wide_encoding(content)
    if encoding is None:
        try:
            return content.decode("utf-8-sig"), "utf-8"
        except UnicodeDecodeError:
            encoding = _code_page(content[:_SAMPLED_BYTES])
    return content.decode(encoding, errors="replace"), encoding


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.4 * len(head) > head.count(0) * 0.7:
            return encoding
    return None


def _code_page(head: bytes) -> str:
    """Return the first that shows the most symbols. UTF-8 is among them, for a damaged file."""
    sample = b"\n".join(_NOT_ASCII.findall(head))

    def symbols(encoding: str) -> int:
        return len(_UNIT_SYMBOL.findall(sample.decode(encoding, errors="replace")))

    return max((*_CODE_PAGES, "utf-8-sig"), key=symbols)
