# SPDX-License-Identifier: GPL-3.0-or-later
"""What the report's pictures share: their frame, their look, and their form as SVG."""

import io
import itertools
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from ..common import Real

# In inches. A picture is as wide as the page, or half of that.
WIDE, HALF = 8.8, 4.3
TRUTH = "0.78"
DEPTH_DB = 60
MOST_SHAPES = 300  # more are drawn as pixels, which bounds the page's size
_LEFT, _RIGHT, _BOTTOM, _SCALE = 0.7, 0.2, 0.5, 0.75
_LABEL_WIDTH = 16
_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"),
    *("#56b4e9", "#7b52ab", "#8c6d31", "#c2185b", "#6b8e23"),
)
COLOUR_COUNT = len(_COLOURS)
_LOOK = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "0.45",
    "axes.formatter.useoffset": False,
    "grid.color": "0.92",
    "axes.axisbelow": True,
    "legend.fontsize": "small",
    "legend.frameon": False,
    "legend.edgecolor": "none",
    "axes.formatter.limits": (-3, 6),
    "image.origin": "lower",
    "image.aspect": "auto",
    "image.interpolation": "none",  # the cells are stored as they are, and the browser scales them
    "svg.fonttype": "none",  # text stays text, so a browser shows any script that it has a font for
    "svg.hashsalt": "aps-isac",  # the same picture gives the same bytes
}


@contextmanager
def report_look() -> Iterator[None]:
    """Make and save pictures within this. It sets aside the user's own Matplotlib settings."""
    with matplotlib.style.context(["default", _LOOK]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        yield


def colour(number: int) -> str:
    return _COLOURS[number % COLOUR_COUNT]


def text_width(text: str) -> int:
    """In Latin letters."""
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def label(name: str) -> str:
    """A long name loses its middle, because names that begin alike often end in a number."""

    def start(text: str, width: int) -> str:
        fitting = itertools.takewhile(lambda n: text_width(text[:n]) <= width, range(len(text)))
        return text[: max(fitting)]

    if text_width(name) <= _LABEL_WIDTH:
        return name
    return f"{start(name, 9)}…{start(name[::-1], _LABEL_WIDTH - 10)[::-1]}"


def panel(
    width: float,
    height: float,
    *,
    top: float = 0.15,
    left: float = _LEFT,
    right: float = _RIGHT,
    scale: bool = False,
) -> Axes:
    """One pair of axes, with room for a colour `scale`. Fixed margins halve the drawing time."""
    figure = Figure(figsize=(width, height))
    right += _SCALE * scale
    inner = (width - left - right) / width, (height - top - _BOTTOM) / height
    return figure.add_axes((left / width, _BOTTOM / height, *inner))


def panels(count: int, height: float, *, top: float) -> list[Axes]:
    """So many abreast, across the page."""
    figure, step = Figure(figsize=(WIDE, height)), (WIDE - _RIGHT) / count
    inner = (step - _LEFT) / WIDE, (height - top - _BOTTOM) / height
    lefts = (_LEFT + n * step for n in range(count))
    return [figure.add_axes((left / WIDE, _BOTTOM / height, *inner)) for left in lefts]


def add_colour_bar(axes: Axes, image: AxesImage, text: str) -> None:
    figure, box = axes.figure, axes.get_position()
    inch = 1 / figure.get_figwidth()
    beside = figure.add_axes((box.x1 + 0.08 * inch, box.y0, 0.12 * inch, box.height))
    bar = figure.colorbar(image, cax=beside, label=text, ticks=MaxNLocator(5, steps=[1, 2, 5, 10]))
    bar.outline.set_visible(False)


def add_legend(axes: Axes, **look: Any) -> None:
    """Above the axes, where it hides nothing."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=3, borderaxespad=0.2, **look)


def add_named_legend(axes: Axes, handles: Sequence[Any], names: Iterable[str], **look: Any) -> None:
    """Users' names stay text. Matplotlib would hide "_a", and read "$a$" as a formula."""
    legend = axes.legend(handles, ["-"] * len(handles), **look)
    legend.get_title().set_parse_math(False)
    for text, name in zip(legend.get_texts(), names, strict=False):
        text.set(text=name, parse_math=False)


def widen(axes: Axes, least: float) -> None:
    """Keeps the vertical axis from magnifying a flat line's noise."""
    low, high = axes.get_ylim()
    spare = max(least - (high - low), 0) / 2
    axes.set_ylim(low - spare, high + spare)


def edges(centres: Real, span: float) -> tuple[float, float]:
    start = float(centres[0]) - span / centres.size / 2
    return start, start + span


def svg(figure: Figure) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return data.getvalue()
