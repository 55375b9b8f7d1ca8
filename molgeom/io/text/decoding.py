"""Bytes to text, for every format."""

import re

import webencodings

from molgeom.validation.errors import InputError

# What a byte becomes that cannot be decoded. It does no harm in a title, but is refused in a name.
UNKNOWN_LETTER = "\ufffd"

_REPLACEMENTS = {
    "\r\r\n": "\n",  # a Windows line end that was converted twice
    "\r\n": "\n",
    "\r": "\n",
    "\xa0": " ",  # no-break space
    "\ufeff": "",  # the byte-order mark of a file that was appended
    "\u200b": "",  # zero-width space
}


def decoded_text(data: bytes) -> str:
    """Decode UTF-8, or what a byte-order mark says, to text with Unix line ends."""
    text: str = webencodings.decode(data, webencodings.UTF8)[0]
    text = text.rstrip("\0\x1a")  # These are padding and the end-of-file mark of DOS.
    if text.startswith(">"):  # Some programs write a blank chain in a FASTA header as a null.
        text = re.sub(r"\A(.*?)\0", r"\1 ", text)
    if "\0" in text:
        raise InputError("this is not text; export or unpack it, and save it as UTF-8")
    for unusual, usual in _REPLACEMENTS.items():
        if unusual[0] in text:  # A search for one character is much quicker than for several.
            text = text.replace(unusual, usual)
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text
