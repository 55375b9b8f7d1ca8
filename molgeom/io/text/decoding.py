"""Bytes to text, for every format: encodings, line ends, and files that are something else."""

import codecs
import re

from molgeom.validation.errors import InputError

# This replaces a byte of an unknown code page. It does no harm in a title, but a name that holds it
# is refused.
UNKNOWN_LETTER = "\uffff"

# UTF-32's marks begin like UTF-16's, so they come first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# How other kinds of file begin, and what to say after "this is".
_BINARY_SIGNATURES = {
    rb"PK\x03\x04": "a ZIP archive or a workbook; unpack it, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel or Word file; save it as CSV or plain text",
    rb"%PDF-": "a PDF document; save the data as plain text",
    rb"\x93NUMPY": "a NumPy array, which only `molgeom nearest` reads",
    rb"MATLAB \d": "a MATLAB file; export it as CSV",
    rb"\x1f\x9d|\x28\xb5\x2f\xfd|\x1f\x8b": "packed twice, or not by gzip; unpack it",
    rb"(?s).{257}ustar": "a tar archive; unpack it",
}
_NON_DATA_SIGNATURES = {
    r"(<\?xml[^>]*>\s*)?(<!--|<!doctype html|<(html|head|body|title|h1|error)\b)": (
        "a web page; the download probably failed"
    ),
    r"(40\d|50\d):? (not found|forbidden|bad|service|internal|unauth)|not found\s*$": (
        "a server's error message; the download probably failed"
    ),
    r"<\?xml": "XML, which molgeom does not read; get the entry as mmCIF or PDB",
    r"\{\\rtf": "rich text; save it as plain text",
    r"version https://git-lfs": "a Git LFS pointer; fetch the file with `git lfs pull`",
}
# Bytes that are not UTF-8 are decoded as the surrogates U+DC80 to U+DCFF. In Western text, accented
# letters stand alone or in pairs, so a run of three suggests another script.
_SURROGATE_OFFSET = 0xDC00
_UNDECODED_BYTE = re.compile(r"[\udc80-\udcff]")
_NON_WESTERN_RUN = re.compile(r"[\udc80-\udcff][^\0-\x7f]{2}|[^\0-\x7f]{2}[\udc80-\udcff]")
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}m")
_MARKDOWN_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_REPLACEMENTS = {
    "\r\r\n": "\n",  # a Windows line end that was converted twice
    "\r\n": "\n",
    "\r": "\n",
    "\xa0": " ",  # no-break space
    "\ufeff": "",  # byte order mark
    "\u200b": "",  # zero-width space
}

# How much of a file's beginning each test looks at.
_UTF16_SAMPLE = 64  # bytes
_BINARY_SAMPLE = 4096  # bytes
_NON_DATA_SAMPLE = 1000  # characters


def decoded_text(data: bytes) -> str:
    """Decode a file to text with Unix line ends, and refuse one that plainly holds no data.

    Colour codes and fences, which come along in text pasted from a terminal or a page, are removed.
    """
    text = _decoded(data).rstrip("\0\x1a")  # These are padding and the end-of-file mark of DOS.
    if text.startswith(">"):  # Some programs write a blank chain in a FASTA header as a null.
        text = re.sub(r"\A(.*?)\0", r"\1 ", text)
    _require_no_binary(data, text)
    for unusual, plain in _REPLACEMENTS.items():
        if unusual[0] in text:  # A search for one character is much quicker than for several.
            text = text.replace(unusual, plain)
    for mark, pattern in (("\x1b", _TERMINAL_COLOUR), ("`", _MARKDOWN_FENCE)):
        if mark in text:
            text = pattern.sub("", text)
    if not text or text.isspace():
        raise InputError("the file is empty")
    for signature, what in _NON_DATA_SIGNATURES.items():
        if re.match(signature, text[:_NON_DATA_SAMPLE].lstrip(), re.IGNORECASE):
            raise InputError(f"this is {what}")
    return text


def require_text(beginning: bytes) -> None:
    """Refuse a binary file by its beginning, which saves reading the rest of a large one."""
    text = _decoded(beginning[:_BINARY_SAMPLE]).rstrip("\0")
    # Trailing zeros may be padding, but a beginning of nothing else is binary.
    _require_no_binary(beginning, text or "\0")


def _require_no_binary(data: bytes, text: str) -> None:
    for signature, what in _BINARY_SIGNATURES.items():
        if re.match(signature, data):
            raise InputError(f"this is {what}")
    if "\0" in text:
        raise InputError("this is not a text file; export or unpack it as text")


def _decoded(data: bytes) -> str:
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark))
    encoding = next(marked, None)
    # UTF-16 without a mark shows in its zeros: ASCII characters have one in every second byte.
    if not encoding and (head := data[:_UTF16_SAMPLE]).count(0) > len(head) / 3:
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    if encoding:
        return data.decode(encoding, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="surrogateescape")
    if _NON_WESTERN_RUN.search(text):
        return _UNDECODED_BYTE.sub(UNKNOWN_LETTER, text)
    western = bytes(range(128, 256)).decode("cp1252", "replace")
    return text.translate({_SURROGATE_OFFSET + byte: c for byte, c in enumerate(western, 128)})
