"""The blocks of an XPLOR script. Only a block's keyword says what its `assign` statements mean."""

from fnmatch import fnmatchcase
from typing import NamedTuple

from molgeom.core.statements import Averaging
from molgeom.io.nmr.xplor_syntax import KEYWORD_LENGTH

COUPLINGS = "dipolar couplings"
# By its keyword, what a block holds and how many selections its statements have.
_KINDS = {
    "DANI": ("ratios of relaxation times", 6),
    "VEAN": ("angles between vectors", 4),
    "XANG": ("angles between vectors", 4),
    "COUP": ("J couplings", 4),
    "PMAG": ("paramagnetic relaxation rates", 2),
    "XT1D": ("paramagnetic relaxation rates", 2),
    "XCCR": ("cross-correlated relaxation rates", 3),
    "XPCS": ("pseudocontact shifts", 5),
    "TENS": (COUPLINGS, 2),
    **dict.fromkeys(("SANI", "DIPO", "XDIP", "XRDC"), (COUPLINGS, 6)),
}
# A keyword opens a block only before one of these. Elsewhere it is a word of a depositor's prose.
_COMMANDS = {
    "ASSI", "CLAS", "NRES", "RESE", "COEF", "FORC", "TYPE", "POTE", "SIGN", "DEGE", "AVER", "KCON",
}  # fmt: skip
# A mean of r⁻³ is taken for one of r⁻⁶, which is a little shorter.
_AVERAGING: dict[str, Averaging] = {"SUM": "sum", "R-6": "mean", "R-3": "mean", "CENT": "centre"}


class XplorBlock(NamedTuple):
    """What the words before a statement say of it.

    Attributes:
        kind: What the block holds; "" outside those whose statements could be mistaken.
        selections: How many selections each of its statements has.
        class_name: The name of the class within the block.
        is_signed: Whether the couplings of that class have a known sign.
        averaging: How the distances of that class are averaged.
    """

    kind: str = ""
    selections: int = 0
    class_name: str = ""
    is_signed: bool = True
    averaging: Averaging = "unstated"

    def after(self, word: str, following: str, has_end: bool) -> "XplorBlock":
        """The state after a word outside any statement. `has_end` says if an `end` is to come."""
        keyword = word[:KEYWORD_LENGTH]
        command = following[:KEYWORD_LENGTH]
        # With no `end` to come, a long word such as COUPLINGS before `assign` is only a title.
        is_heading = command == "ASSI" and not has_end and len(word) > KEYWORD_LENGTH + 1
        if keyword in _KINDS and command in _COMMANDS and not is_heading:
            return XplorBlock(*_KINDS[keyword])
        if word in ("END", "NOE") or keyword == "DIHE":
            return XplorBlock()
        if keyword == "CLAS":
            return self._replace(class_name=following, is_signed=True)
        if word == "SIGN" and following in ("TRUE", "FALSE", "ON", "OFF"):
            return self._replace(is_signed=following in ("TRUE", "ON"))
        return self


def symmetry_classes(words: list[str]) -> set[str]:
    """The classes of distances that `potential NAME symmetry` turns into symmetry pairs."""
    triples = zip(words, words[1:], words[2:], strict=False)
    return {
        name
        for command, name, potential in triples
        if command.startswith("POTE") and potential.startswith("SYMM")
    }


class StatedAveraging:
    """What the commands `averaging CLASS MODE` of a script say, before or after their classes."""

    def __init__(self, words: list[str]) -> None:
        self._commands = [
            (pattern, _AVERAGING[mode[:KEYWORD_LENGTH]])
            for word, pattern, mode in zip(words, words[1:], words[2:], strict=False)
            if word.startswith("AVER") and mode[:KEYWORD_LENGTH] in _AVERAGING
        ]

    def of(self, class_name: str) -> Averaging:
        """Find the averaging of a class, which the last command that matches it has set."""
        for pattern, mode in reversed(self._commands):
            if fnmatchcase(class_name, pattern):
                return mode
        return "unstated"
