"""The error for a column of dates that has more than one reading."""


class AmbiguousDates(ValueError):
    """The dates could be read in two ways. `cell` is the index of a cell that shows it."""

    def __init__(self, cell: int, fault: str) -> None:
        super().__init__(fault)
        self.cell = cell
