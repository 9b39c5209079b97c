"""Draw a schedule with a row for each location and a column for each day, and the proved ratios."""

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from hedgehaul.core.arrays import Ints
from hedgehaul.core.method import Plan
from hedgehaul.plotting.legends import legend, patch_keys
from hedgehaul.plotting.names import shortened
from hedgehaul.plotting.theme import ORANGE
from hedgehaul.plotting.times import most_ticks
from hedgehaul.problems.deployment.data import Instance, Names
from hedgehaul.problems.deployment.plan import from_tables
from hedgehaul.problems.deployment.schedule import Schedule
from hedgehaul.problems.deployment.two_stage import plan as two_stage
from hedgehaul.problems.deployment.two_stage.data import TwoStageInstance

#: Beyond any of these, cells show how many demands dock rather than which.
_NAMED_DAYS, _NAMED_LINES, _NAMED_SUPPLIERS = 14, 45, 10
#: More names along an axis would overlap.
_MOST_TICKS = 30
#: Ratios of relaxation to optimum that the paper proves things of, and the axis's ticks.
_PROVED = {1.5: "3/2: reached by three demands", 4.0: "4: the rounding's guarantee"}
_TICKS = (1, 1.001, 1.01, 1.1, 1.5, 2, 4)


def draw_plan(instance: Instance | TwoStageInstance, plan: Plan) -> Figure:
    if isinstance(instance, TwoStageInstance):
        return _draw_first_stage(instance, plan)
    schedule = from_tables(instance, plan)
    figure, grid, usage, held = _draw_schedule(instance, schedule, 1)
    used = held / np.maximum(instance.capacity[: instance.first_limit], 1)
    usage.barh(np.arange(len(used)), used, color="0.6", linewidth=0)
    usage.set(xlim=(0, 1), xlabel="Capacity used")
    usage.set_xticks([0, 1], ["0", "100 %"])
    doubtful = np.any(instance.probability[schedule.demands(instance)] < 1)
    condition = " if every demand comes" if doubtful else ""
    grid.set_title(
        f"{len(schedule.docks):,} of {len(instance.demands):,} demands met, "
        f"for a value of {schedule.value(instance):,.10g}{condition}"
    )
    return figure


def _draw_first_stage(instance: TwoStageInstance, tables: Plan) -> Figure:
    plan, first = two_stage.from_tables(instance, tables), instance.first
    figure, grid, usage, held = _draw_schedule(first, plan.schedule, 2.5)
    grid.axvline(first.early_days - 0.5, color="0.2", linestyle="--", linewidth=1)
    grid.set_xlabel(f"Day (dashed: ready on {instance.calendar.label(instance.ready_day)})")
    met, count = len(plan.schedule.docks), len(instance.known)
    built = f"room built for {plan.build.sum():,.0f}" if plan.build.any() else "nothing built"
    grid.set_title(f"{met:,} of {count:,} known demands met, {built}")
    # A capacity that stands for no limit would leave the others no width.
    rows = np.arange(len(held))
    existing = np.minimum(first.capacity[rows], instance.base.asked[rows])
    usage.barh(rows, existing, color="0.8", linewidth=0, label="Existing")
    usage.barh(rows, plan.build, left=existing, color=ORANGE, linewidth=0, label="Built")
    usage.barh(rows, held, height=0.3, color="0.2", linewidth=0, label="Known")
    usage.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    usage.set_xlabel("Room, in deployments")
    style = {"fontsize": 7, "frameon": False, "handlelength": 0.8, "columnspacing": 0.8}
    usage.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, **style)
    return figure


def _draw_schedule(
    instance: Instance, schedule: Schedule, width: float
) -> tuple[Figure, Axes, Axes, Ints]:
    """The grid, an empty panel of this relative width beside it, and each location's load."""
    rows, days = max(len(instance.locations), 1), max(len(instance.days), 1)
    count = np.bincount(schedule.docks.slots(instance), minlength=rows * days).reshape(rows, days)
    lines = rows * max(int(count.max()), 1)
    named = (
        days <= _NAMED_DAYS
        and lines <= _NAMED_LINES
        and len(instance.suppliers) <= _NAMED_SUPPLIERS
    )
    height = 2 + 0.2 * max(lines, 1.6 * rows) if named else min(2.5 + 0.18 * rows, 8)
    figure = Figure(figsize=(9.5, height), layout="constrained")
    grid, usage = figure.subplots(1, 2, sharey=True, width_ratios=(7, width))
    if named:
        _name_demands(figure, grid, instance, schedule, count)
    else:
        cells = np.ma.masked_equal(count, 0)
        image = grid.imshow(cells, cmap="crest", vmin=0, aspect="auto", interpolation="nearest")
        figure.colorbar(image, ax=usage, label="Deployments", ticks=MaxNLocator(integer=True))

    labels = instance.calendar.labels(instance.days).astype(str)
    grid.set_xticks(*_ticks(labels, min(most_ticks(max(labels, key=len, default="")), _MOST_TICKS)))
    grid.set_yticks(*_ticks(instance.locations, _MOST_TICKS))
    grid.set(xlim=(-0.5, days - 0.5), ylim=(rows - 0.5, -0.5), xlabel="Day", ylabel="Location")
    for ax in (grid, usage):
        ax.grid(False, which="major")
    return figure, grid, usage, count.sum(axis=1)[: len(instance.locations)]


def _name_demands(
    figure: Figure, ax: Axes, instance: Instance, schedule: Schedule, count: Ints
) -> None:
    """A box for each deployment, in its supplier's colour."""
    colours = sns.color_palette("pastel", len(instance.suppliers)).as_hex()
    supplier = instance.sources.item[schedule.sources]
    letters = 100 // count.shape[1]
    drawn = np.zeros_like(count)
    for demand, slot, source in zip(
        schedule.demands(instance), schedule.docks.slots(instance), supplier, strict=True
    ):
        row, day = divmod(int(slot), count.shape[1])
        height = 0.9 / count[row, day]
        top = row - 0.45 + height * drawn[row, day]
        drawn[row, day] += 1
        ax.add_patch(Rectangle((day - 0.47, top), 0.94, height, fc=colours[source], ec="white"))
        name = shortened(instance.demands[demand], letters)
        ax.text(day, top + height / 2, name, ha="center", va="center", size=8)
    ax.hlines(np.arange(1, len(count)) - 0.5, -0.5, count.shape[1], color="0.9", linewidth=0.8)
    used = {str(instance.suppliers[each]): colours[each] for each in np.unique(supplier)}
    legend(figure, patch_keys(used), title="Supplier")


def _ticks(names: Names, most: int) -> tuple[Ints, list[str]]:
    shown = np.arange(0, len(names), max(-(-len(names) // most), 1))
    return shown, [shortened(str(name)) for name in names[shown]]


def mark_proved(ax: Axes, worst: float) -> None:
    ax.set_yscale("symlog", linthresh=1e-3, linscale=0.6)
    ax.set_yticks([tick - 1 for tick in _TICKS], [f"{tick:g}" for tick in _TICKS])
    ax.set_ylim(-1e-4, 2.5 * max(worst, 3.0))
    ax.minorticks_off()
    for ratio, text in _PROVED.items():
        ax.axhline(ratio - 1, color="0.3", linestyle=":", linewidth=1)
        place = ax.get_yaxis_transform()
        ax.text(0.02, 1.08 * (ratio - 1), text, transform=place, va="bottom", size=8, color="0.3")
