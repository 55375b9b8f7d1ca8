"""The errors that molgeom raises for bad input."""

import os

# A cause may quote the input, which can be of any length. A long one is cut in the middle, because
# the advice comes at its end.
_LONGEST_CAUSE = 3000  # characters
_KEPT_ENDING = 300  # characters


class InputError(ValueError):
    """An argument or a file that cannot be used.

    Attributes:
        cause: What is wrong and, if that is known, what would help.
        path: The file at fault, or None.
        line: The line at fault, counted from 1, or None.
    """

    def __init__(
        self, cause: str, path: str | os.PathLike[str] | None = None, line: int | None = None
    ) -> None:
        if len(cause) > _LONGEST_CAUSE:
            cause = f"{cause[: _LONGEST_CAUSE - _KEPT_ENDING]} … {cause[-_KEPT_ENDING:]}"
        super().__init__(cause)
        self.cause = cause
        self.path = None if path is None else os.fspath(path)
        self.line = line

    def __str__(self) -> str:
        if self.path is None:
            return self.cause
        place = self.path if self.line is None else f"{self.path}, line {self.line}"
        return f"{place}: {self.cause}"


class PairError(InputError):
    """A fault in some rows of a list of pairs. A reader turns the rows into line numbers."""

    def __init__(self, fault: str, rows: tuple[int, ...] = ()) -> None:
        places = " and ".join(f"pair {row}" for row in rows)
        super().__init__(f"{places}: {fault}" if rows else fault)
        self.fault = fault
        self.rows = rows


class CellError(InputError):
    """A fault in one cell of a matrix. A reader turns the indices into a line and names."""

    def __init__(self, what: str, row: int, column: int, fault: str) -> None:
        super().__init__(f"{what}[{row}, {column}] {fault}")
        self.row = row
        self.column = column
        self.fault = fault
