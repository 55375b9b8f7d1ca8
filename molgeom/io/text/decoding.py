"""Bytes to text, for every format: encodings, line ends, and files that are something else."""

import codecs
import re

from molgeom.validation.errors import InputError

UNKNOWN_LETTER = "\uffff"  # stands for a byte in a code page that cannot be told

# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BINARIES = {
    rb"PK\x03\x04": "a ZIP archive or a workbook; unpack it, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel or Word file; save it as CSV or plain text",
    rb"%PDF-": "a PDF document; save the data as plain text",
    rb"\x93NUMPY": "a NumPy array, which only `molgeom nearest` reads",
    rb"MATLAB \d": "a MATLAB file; export it as CSV",
    rb"\x1f\x9d|\x28\xb5\x2f\xfd|\x1f\x8b": "packed twice, or not by gzip; unpack it",
    rb"(?s).{257}ustar": "a tar archive; unpack it",
}
_WRONG_TEXTS = {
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
# Bytes that are not UTF-8 arrive as surrogates. Accented letters stand alone; other scripts do not.
_FOREIGN = re.compile(r"[\udc80-\udcff][^\0-\x7f]{2}|[^\0-\x7f]{2}[\udc80-\udcff]")
_STRAY = re.compile(r"[\udc80-\udcff]")
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}m")
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_RESPELT = {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", "\xa0": " ", "\ufeff": "", "\u200b": ""}


def decoded_text(data: bytes) -> str:
    """With "\\n" ending lines, and without what pasting from a terminal or a page brings along."""
    text = _decoded(data).rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    _require_no_binary(data, text)
    for odd, plain in _RESPELT.items():
        text = text.replace(odd, plain)
    for mark, pattern in (("\x1b", _COLOUR), ("```", _FENCE)):
        text = pattern.sub("", text) if mark in text else text
    if not text or text.isspace():
        raise InputError("the file is empty")
    for sign, what in _WRONG_TEXTS.items():
        if re.match(sign, text[:1000].lstrip(), re.IGNORECASE):
            raise InputError(f"this is {what}")
    return text


def require_text(beginning: bytes) -> None:
    """Spares reading the rest of a large file that is none."""
    _require_no_binary(beginning, _decoded(beginning[:4096]).rstrip("\0") or "\0")


def _require_no_binary(data: bytes, text: str) -> None:
    for sign, what in _BINARIES.items():
        if re.match(sign, data):
            raise InputError(f"this is {what}")
    if "\0" in text:
        raise InputError("this is not a text file; export or unpack it as text")


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not encoding and (head := data[:64]).count(0) > len(head) / 3:
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    if encoding:
        return data.decode(encoding, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="surrogateescape")
    if _FOREIGN.search(text):
        return _STRAY.sub(UNKNOWN_LETTER, text)
    western = bytes(range(128, 256)).decode("cp1252", "replace")
    return text.translate({0xDC80 + k: letter for k, letter in enumerate(western)})
