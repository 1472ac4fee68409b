"""Decodes a file's bytes into lines of text, detecting the encoding and refusing what is not text."""

import codecs
import re

from charset_normalizer import from_bytes

from solver_core.errors import InputError
from solver_core.history.csv_import.read_log import quoted

MAX_FILE_LINES = 5_000_000
MAX_LINE_LENGTH = 100_000
HEAD_BYTES = 65_536
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
OTHER_FORMATS = {
    b"PK\x03\x04": "an archive within archives",
    b"\x1f\x8b": "an archive within archives",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"\xfd7zXZ": "an xz archive",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet table",
    b"SQLite format": "a database",
}
CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp850",
    "mac_roman",
    "cp932",
    "gb18030",
    "cp949",
)
# Python's codecs that are no encodings of files, or can give text that cannot be written out again.
NOT_FOR_FILES = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7", "undefined"}
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1b]")
_MARKUP = re.compile(r'\s*(<[?!a-zA-Z][^\n]*>\s*<|\{\s*"|\[\s*\{)')


def decoded_lines(content: bytes, encoding: str | None, names: list[str]) -> tuple[list[str], str]:
    """The file's lines and its encoding. A legacy code page that spells the `names` is preferred."""
    for start, kind in OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError("file", f"The file is {kind}, not CSV text. Unpack it or save it as CSV.")
    encoding = encoding or _detected(content, names)
    text = _decoded(content, encoding).replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    _check_is_text(text)
    lines = text.split("\n")
    if "\0" in text or "\x1a" in text:
        # Loggers pad with these after a power cut, and DOS ends a file with one.
        lines = [line.strip("\0\x1a").replace("\0", "\ufffd") for line in lines]
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        number = next(number for number, line in enumerate(lines, 1) if len(line) > MAX_LINE_LENGTH)
        raise InputError(
            "file", f"Line {number} is longer than {MAX_LINE_LENGTH:,} characters. Send CSV, a line a stamp."
        )
    return lines, encoding


def _decoded(content: bytes, encoding: str) -> str:
    try:
        if codecs.lookup(encoding).name not in NOT_FOR_FILES:
            return content.decode(encoding, errors="replace")
    except (LookupError, ValueError):
        pass
    raise InputError(
        "encoding", f"encoding {quoted(encoding)} is unknown. Use a name such as utf-8 or cp1252."
    )


def _check_is_text(text: str) -> None:
    head = text[:HEAD_BYTES]
    if not text.strip():
        raise InputError("file", "The file is empty. Export it again.")
    if len(_CONTROL.findall(head)) + head.strip("\0").count("\0") // 10 > len(head) / 50:
        raise InputError("file", "The file is binary, not CSV text. Save it as CSV, or set encoding.")
    if _MARKUP.match(head):
        raise InputError("file", "The file is JSON, XML or HTML, not CSV. Save it as CSV.")
    if text.count("\n") > MAX_FILE_LINES:
        raise InputError("file", f"The file has more than {MAX_FILE_LINES:,} lines. Import it in parts.")


def _detected(content: bytes, names: list[str]) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:HEAD_BYTES]
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(head) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        content.decode()
    except UnicodeDecodeError:
        return "utf-8" if content.startswith(codecs.BOM_UTF8) else _code_page(head, names)
    return "utf-8"


def _code_page(head: bytes, names: list[str]) -> str:
    """The likeliest legacy encoding. Digits read alike in all, so a wrong guess garbles only names."""
    words = b"\n".join(line for line in head.splitlines() if not line.isascii())
    likely = [
        encoding
        for match in from_bytes(words)
        for encoding in match.could_be_from_charset
        if b"0,;.\n".decode(encoding, errors="replace") == "0,;.\n"
    ]
    # A few accents among ASCII are too little to detect anything by.
    is_western = "cp1252" in likely or not re.search(rb"[\x80-\xff]{3}", words)
    candidates = [*(["cp1252"] if is_western else []), *likely, *CODE_PAGES]
    telling = [name.casefold() for name in names if not name.isascii()]

    def names_spelt(encoding: str) -> int:
        text = words.decode(encoding, errors="replace").casefold()
        return sum(name in text for name in telling)

    return max(candidates, key=names_spelt)
