"""How an answer shows itself at Python's prompt and in a notebook."""

from importlib import import_module
from typing import Any

# It is named, not imported: to solve needs no wording, and no stored point may depend on any.
_NOTEBOOK = "coopnet.report.text.notebook"


class Shown:
    """Its `repr` is an answer's first lines. IPython and Jupyter show all that a command prints."""

    def __repr__(self) -> str:
        return import_module(_NOTEBOOK).summary(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        # Within a list or a mapping, a page for each answer would be too much.
        is_nested = len(printer.stack) > 1
        printer.text(repr(self) if is_nested else import_module(_NOTEBOOK).as_text(self))

    def _repr_html_(self) -> str:
        return import_module(_NOTEBOOK).as_html(self)
