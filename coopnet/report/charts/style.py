"""The one look of all figures, in Okabe and Ito's colour-blind-safe colours."""

import base64
import io
import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure

from coopnet.base.errors import CoopnetError
from coopnet.base.files import replacing

COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
MARKERS = "os^Dv<>"
DASHES = ("-", "--", "-.", ":")
NEUTRAL = "#C9C9C9"
HATCH: dict[str, Any] = {
    "facecolor": "white",
    "edgecolor": "#9A9A9A",
    "hatch": "////",
    "linewidth": 0,
}

_SLIM_FONT = "coopnet-sans"
_USUAL_LETTERS = "".join(map(chr, range(0x20, 0x100))) + "γλμₑₐ−–’…≥≤"
# Tried, where installed, for letters that Matplotlib's own font lacks.
_OTHER_SCRIPTS = ("Noto Sans CJK JP", "Arial Unicode MS", "Microsoft YaHei", "WenQuanYi Zen Hei")
_SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "grid.color": "#EBEBEB",
    "hatch.linewidth": 0.6,
    "legend.frameon": False,
    "figure.dpi": 160,
    "savefig.dpi": 160,
    # A title's place is given, since finding it lays out every tick again.
    "axes.titley": 1.0,
    "pdf.fonttype": 42,
    "svg.hashsalt": "coopnet",
    # Users' names may hold dollar signs, which must not turn into mathematics.
    "text.parse_math": False,
    "text.usetex": False,
}


def _add_slim_font() -> None:
    """Register a font with only the usual letters of DejaVu Sans, made once in Matplotlib's cache.

    Embedding letters from the whole font takes a third of the time for a figure.
    """
    path = Path(matplotlib.get_cachedir(), f"{_SLIM_FONT}-{matplotlib.__version__}.ttf")
    if not path.exists():
        from fontTools import subset

        options = subset.Options(layout_features=[], legacy_kern=True, notdef_outline=True)
        options.drop_tables += ["FFTM", "MATH", "GSUB", "GPOS", "GDEF"]
        whole = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
        font = subset.load_font(whole, options)
        subsetter = subset.Subsetter(options)
        subsetter.populate(text=_USUAL_LETTERS)
        subsetter.subset(font)
        with replacing(path) as draft:
            font.save(draft)
    entry = font_manager.FontEntry(str(path), name=_SLIM_FONT, size="scalable")
    font_manager.fontManager.ttflist.append(entry)


@cache
def _fonts() -> list[str]:
    """Return the installed fonts to try for each letter, in order."""
    with suppress(CoopnetError):  # the cache cannot be written
        _add_slim_font()
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in (_SLIM_FONT, "DejaVu Sans", *_OTHER_SCRIPTS) if name in installed]


@contextmanager
def styled() -> Iterator[None]:
    """Apply this look on top of Matplotlib's defaults, whatever a user's matplotlibrc says."""
    settings: Any = {**matplotlib.rcParamsDefault, **_SETTINGS, "font.family": _fonts()}
    del settings["backend"]
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def fitted(text: str, width: int = 44) -> str:
    """Wrap text to at most three lines of `width` characters."""
    lines = textwrap.wrap(text, width, max_lines=3, placeholder="…")
    return "\n".join(lines) or text[:width]


def legend(figure: Figure, entries: Iterable[tuple[str, Any]]) -> None:
    """Add a legend below the figure, in as few even rows as its width allows."""
    names, handles = zip(*entries, strict=True)
    labels = [fitted(name, 48) for name in names]
    widest = max(len(line) for label in labels for line in label.split("\n"))
    # An inch holds about 13 characters, and an entry's handle and padding take about 7.
    most_columns = max(1, int(figure.get_figwidth() * 13 / (widest + 7)))
    rows = math.ceil(len(labels) / most_columns)
    columns = math.ceil(len(labels) / rows)
    shown = figure.legend(handles, ["-"] * len(labels), loc="outside lower center", ncols=columns)
    # Set afterwards, because Matplotlib would drop a label that starts with an underscore.
    for text, label in zip(shown.get_texts(), labels, strict=True):
        text.set_text(label)


class Key(NamedTuple):
    """An entry of a legend that the page sets. `mark` is solid, dashed, dotted, point or area."""

    label: str
    colour: str
    mark: str = "solid"


class Tile(NamedTuple):
    """A PNG in base 64, with the words above and below it."""

    data: str
    caption: str = ""
    keys: Sequence[Key] = ()


class Picture(NamedTuple):
    """Tiles for a page to arrange, and the legend that they share.

    A `wide` one takes the page's whole width, and the page sets its title.
    """

    title: str
    tiles: Sequence[Tile]
    wide: bool
    keys: Sequence[Key] = ()


def png_of(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return base64.b64encode(image.getvalue()).decode()


def embedded(figure: Figure, title: str) -> Picture:
    """Return a figure that holds its own title and legend."""
    return Picture(title, [Tile(png_of(figure))], wide=False)
