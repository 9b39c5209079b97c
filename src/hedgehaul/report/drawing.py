"""What the common figures share: which methods they show, and how each is marked."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hedgehaul.report.view import ProblemView
from hedgehaul.report.wording import shortened

_MOST = 16
_MARKERS = "osD^vP<>Xph*"


def drawn_labels(study: ProblemView, present: Iterable[str]) -> tuple[list[str], str]:
    """As many labels as a figure can tell apart, in rank order, and a caption's note if not all.

    Every method's best label is taken before any method's second.
    """
    known = set(present)
    labels = [label for label in study.labels if label in known]
    if len(labels) <= _MOST:
        return labels, ""
    seen: Counter[str] = Counter()
    turns = {}
    for label in labels:
        turns[label] = seen[study.methods[label]]
        seen[study.methods[label]] += 1
    kept = set(sorted(labels, key=turns.__getitem__)[:_MOST])
    note = f" Of {len(labels)} variants, {_MOST} are drawn, each method's best first."
    return [label for label in labels if label in kept], note


def marks(study: ProblemView, label: str) -> dict[str, Any]:
    """A label's colour, marker and dashes, so that hue is never the only difference.

    The marker is the variant's. A variant's run on a second solver is hollow and dashed.
    """
    variant, colour = study.variants[label], study.colour(label)
    variants = sorted(set(study.variants.values()))
    twins = sum(other == variant for other in study.variants.values())
    hollow = twins > 1 and study.solvers[label] != "highs"
    return {
        "color": colour,
        "marker": _MARKERS[variants.index(variant) % len(_MARKERS)],
        "linestyle": (0, (4, 1.5)) if hollow else "-",
        "markerfacecolor": "white" if hollow else colour,
        "markersize": 4.5,
        "linewidth": 1.4,
    }


def dots(study: ProblemView, label: str) -> dict[str, Any]:
    return marks(study, label) | {"linestyle": "none"}


def steps(axes: Axes, x: Any, y: Any, look: dict[str, Any], place: int) -> None:
    """A step curve. Markers are staggered by `place`, so that curves that coincide all show."""
    start = 0.02 + 0.23 * (place * 0.618 % 1)
    axes.plot(x, y, drawstyle="steps-post", markevery=(start, 0.25), **look)


def legend(
    figure: Figure,
    study: ProblemView,
    labels: Sequence[str],
    lines: bool = True,
    more: Sequence[tuple[str, dict[str, Any]]] = (),
) -> None:
    """A legend under the figure, which grows to hold it."""
    look = marks if lines else dots
    entries = [*((label, look(study, label)) for label in labels), *more]
    entries = [(shortened(name), style) for name, style in entries]
    widest = max(len(name) for name, _ in entries)
    columns = int(np.clip(figure.get_figwidth() // (0.55 + 0.068 * widest), 1, len(entries)))
    figure.set_figheight(figure.get_figheight() + 0.19 * -(-len(entries) // columns))
    figure.legend(
        [Line2D([], [], **style) for _, style in entries],
        [name for name, _ in entries],
        loc="outside lower center",
        ncols=columns,
        columnspacing=1.2,
        handlelength=2.2,
    )


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Name the rows of a dot plot, the first on top, and shade every other one."""
    axes.set_yticks(range(len(names)), [shortened(name) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    for row in range(1, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", linewidth=0, zorder=0)


def percent_scale(axes: Axes, axis: str, largest: float) -> None:
    """An axis for gaps in per cent: logarithmic from 0.01, with a place for 0."""
    top = max(1.6 * largest, 1.2) if np.isfinite(largest) else 1.2
    axes.set(**{f"{axis}lim": (-0.003, top)})
    getattr(axes, f"set_{axis}scale")("symlog", linthresh=0.01, linscale=0.6)


def diagonal(axes: Axes) -> None:
    """The line of equal values, on axes that share their scale and limits."""
    axes.plot([0, 1], [0, 1], transform=axes.transAxes, color="#999999", linewidth=0.8, zorder=1)
