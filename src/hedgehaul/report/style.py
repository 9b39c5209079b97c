"""The look that every figure shares, and its colours."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib import rcsetup, ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from hedgehaul.report.wording import number

# Okabe and Ito's colours less the yellow, then five of Paul Tol's muted ones. Past the first
# seven, markers and dashes do more than hue to tell methods apart.
PALETTE = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#332288", "#DDCC77", "#888888"),
)

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#555555",
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.prop_cycle": rcsetup.cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "figure.figsize": (7.0, 3.8),
    "font.size": 9,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "pdf.fonttype": 42,
    # A name such as "$5 depot" is text, not mathematics.
    "text.parse_math": False,
    "text.usetex": False,
}


@contextmanager
def figure_style() -> Iterator[None]:
    """Make and save figures inside this block."""
    logging.getLogger("fontTools").setLevel(logging.WARNING)
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def png(figure: Figure, dpi: int = 150) -> bytes:
    """The figure as an image. Its layout is then fixed, so that saving it again is quick."""
    _plain_log_ticks(figure)
    figure.set_dpi(dpi)
    image = io.BytesIO()
    FigureCanvasAgg(figure).print_png(image, metadata={"Software": None})
    figure.set_layout_engine("none")
    return image.getvalue()


def _plain_log_ticks(figure: Figure) -> None:
    """Write 0.01 and 1,000: Matplotlib's powers of ten need the mathematics that is turned off."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if not isinstance(axis.get_major_formatter(), ticker.LogFormatter):
                continue
            axis.set_major_formatter(lambda value, _: number(value, 6))
            axis.set_minor_locator(ticker.NullLocator())
            low, high = sorted(axis.get_view_interval())
            crowded = axis is axes.xaxis and axes.bbox.width < 2.2 * figure.dpi
            widest, marks = (100, (1, 3)) if crowded else (200, (1, 2, 5))
            if isinstance(axis.get_major_locator(), ticker.LogLocator) and high < widest * low:
                spread = ticker.LogLocator(subs=marks)
                axis.set_major_locator(
                    spread if high > (10 if crowded else 5) * low else ticker.MaxNLocator(3)
                )
