"""Seaborn's plots of a tidy frame, with each series in a look that stays the same everywhere.

The column `by` names each row's series, and `looks` gives those to draw, in order. Call these
before setting a logarithmic scale, on which seaborn would take its means.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from hedgehaul.plotting.axes import name_rows

MARKERS = "osD^vP<>Xph*"
DASHES = (4, 1.5)
#: Past this many, marks are small, and a PDF holds them as an image.
_MANY_POINTS = 1_000
#: Line widths and marker sizes in points, from the first series to the last. Methods often agree
#: exactly, so each is drawn thinner than the one beneath it.
_WIDTHS, _SIZES = (2.8, 1.0), (7.0, 4.0)
#: Areas of marks in square points.
_AREA, _NESTED_AREAS = 32.0, (130.0, 20.0)
#: Steps of this share never meet again, so the markers of curves that coincide all show.
_GOLDEN = 0.618


@dataclass(frozen=True)
class Look:
    """How a series is drawn. Hue is never the only difference between two."""

    colour: str
    marker: str = "o"
    dashed: bool = False


Looks: TypeAlias = Mapping[str, Look]
Band: TypeAlias = Callable[[pd.Series], tuple[float, float]]


def ordered_looks(names: Sequence[str]) -> dict[str, Look]:
    """For the levels of a setting: light to dark, in colours that no method has."""
    colours = sns.color_palette("crest", len(names)).as_hex()
    return {
        name: Look(colours[place], MARKERS[place % len(MARKERS)])
        for place, name in enumerate(names)
    }


def lines(
    axes: Axes,
    frame: pd.DataFrame,
    x: str,
    y: str,
    looks: Looks,
    by: str = "method",
    *,
    band: Band | None = None,
    shape: Literal["means", "path", "steps"] = "means",
) -> list[Line2D]:
    """A line a series: through its mean at each `x`, or through its rows in their order."""
    frame, looks = _present(axes, frame, x, y, looks, by)
    before = len(axes.lines)
    if looks:
        sns.lineplot(
            frame,
            x=x,
            y=y,
            hue=by,
            hue_order=list(looks),
            palette=_palette(looks),
            estimator="mean" if shape == "means" else None,
            errorbar=band,
            err_kws={"alpha": 0.1, "linewidth": 0},
            sort=shape == "means",
            drawstyle="steps-post" if shape == "steps" else "default",
            legend=False,
            ax=axes,
        )
    return _styled(axes.lines[before:], looks, sparse=shape == "steps")


def distributions(
    axes: Axes, frame: pd.DataFrame, x: str, looks: Looks, weights: str | None = None
) -> list[Line2D]:
    """For each method, the per cent of its rows that are at most `x`."""
    frame, looks = _present(axes, frame, x, x, looks, "method")
    before = len(axes.lines)
    if looks:
        sns.ecdfplot(
            frame,
            x=x,
            weights=weights,
            hue="method",
            # Seaborn draws the last level first.
            hue_order=list(looks)[::-1],
            palette=_palette(looks),
            stat="percent",
            legend=False,
            ax=axes,
        )
    axes.set_ylim(-3, 103)
    return _styled(axes.lines[before:], looks, sparse=True)


def points(
    axes: Axes, frame: pd.DataFrame, x: str, y: str, looks: Looks, *, nested: bool = False
) -> None:
    """A mark a row, in its method's look. `nested` marks shrink by method, so that none hides."""
    frame, looks = _present(axes, frame, x, y, looks, "method")
    many = len(frame) > _MANY_POINTS
    areas = np.geomspace(*_NESTED_AREAS, len(looks)) if nested else np.full(len(looks), _AREA)
    sizes = dict(zip(looks, areas / (4 if many else 1), strict=True))
    if looks:
        sns.scatterplot(
            frame.sort_values("method", key=lambda names: -names.map(sizes), kind="stable"),
            x=x,
            y=y,
            hue="method",
            style="method",
            palette=_palette(looks),
            markers={name: look.marker for name, look in looks.items()},
            size="method",
            sizes=sizes,
            alpha=0.45 if many else 0.85,
            linewidth=0 if many else 0.4,
            rasterized=many,
            legend=False,
            zorder=3,
            ax=axes,
        )


def estimates(axes: Axes, frame: pd.DataFrame, x: str, looks: Looks, interval: Band) -> None:
    """A row a method: a mark for each of its values, and above them their mean and `interval`."""
    rows = {name: row for row, name in enumerate(looks)}
    frame = frame.assign(row=frame["method"].map(rows)).dropna(subset=["row", x])
    points(axes, frame.assign(row=frame["row"] + 0.22), x, "row", looks)
    sns.pointplot(
        frame.assign(row=frame["row"] - 0.1),
        x=x,
        y="row",
        orient="y",
        native_scale=True,
        errorbar=interval,
        color="black",
        linestyle="none",
        marker="|",
        markersize=9,
        markeredgewidth=2,
        err_kws={"linewidth": 1.3},
        zorder=4,
        ax=axes,
    )
    name_rows(axes, list(looks))


def stacked_bars(
    axes: Axes, frame: pd.DataFrame, x: str, rows: str, parts: str, colours: Mapping[str, str]
) -> None:
    """A bar for each of `rows`, in their order, with the `parts` of its total from the left."""
    places, names = pd.factorize(frame[rows])
    sns.histplot(
        frame.assign(place=places),
        y="place",
        weights=x,
        hue=parts,
        # Seaborn stacks the last level first.
        hue_order=list(colours)[::-1],
        palette=dict(colours),
        multiple="stack",
        discrete=True,
        shrink=0.75,
        alpha=1,
        linewidth=0,
        legend=False,
        ax=axes,
    )
    name_rows(axes, [str(name) for name in names], shaded=False)
    axes.set_xlabel(x)


def _present(
    axes: Axes, frame: pd.DataFrame, x: str, y: str, looks: Looks, by: str
) -> tuple[pd.DataFrame, Looks]:
    """The rows and series that can be drawn. Axes that have no label take the column's name."""
    axes.set(xlabel=axes.get_xlabel() or x, ylabel=axes.get_ylabel() or y)
    frame = frame[frame[by].isin(looks) & np.isfinite(frame[[x, y]].astype(float)).all(axis=1)]
    names = set(frame[by])
    return frame, {name: look for name, look in looks.items() if name in names}


def _palette(looks: Looks) -> dict[str, str]:
    return {name: look.colour for name, look in looks.items()}


def _styled(drawn: Iterable[Line2D], looks: Looks, sparse: bool) -> list[Line2D]:
    """`sparse` puts four markers along each line, in place of one at each point."""
    drawn = list(drawn)
    widths, sizes = (np.linspace(*ends[::-1], len(looks))[::-1] for ends in (_WIDTHS, _SIZES))
    for place, (line, (name, look)) in enumerate(zip(drawn, looks.items(), strict=True)):
        line.set(label=name, marker=look.marker, linewidth=widths[place])
        line.set(markersize=5 if sparse else sizes[place] + 0.5, markeredgewidth=0.4)
        line.set(markeredgecolor="white", linestyle=(0, DASHES) if look.dashed else "-")
        if sparse:
            line.set_markevery((0.02 + 0.23 * (place * _GOLDEN % 1), 0.25))
    return drawn
