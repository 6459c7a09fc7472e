"""Cost and bound against time, one panel for each case."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import StrMethodFormatter

from benchmarks.solve.comparison import Comparison
from benchmarks.solve.scores import good_cost

# From Okabe and Ito's palette, which stays distinct with colour blindness.
_OURS = ("#0072B2", "#56B4E9", "#CC79A7", "#000000")
_BASELINES = {"Plain": "#D55E00", "Egret": "#009E73"}
_BAND = "#E4E4E4"
# A panel reaches this many widths of the good band above and below the best cost.
_REACH = 10


def plot(days: Sequence[Comparison], path: Path) -> None:
    columns = min(len(days), 3)
    rows = math.ceil(len(days) / columns)
    figure = Figure(figsize=(max(4.2 * columns, 7), 3 * rows + 0.8), layout="constrained")
    labels = sorted({record.label for day in days for record in day.of("ours")})
    colours = {label: _OURS[number % len(_OURS)] for number, label in enumerate(labels)} | _BASELINES
    for number, day in enumerate(days, 1):
        _panel(figure.add_subplot(rows, columns, number), day, colours)
    shown = {record.label for day in days for record in day.shown}
    keys = [Line2D([], [], color=colour, label=label) for label, colour in colours.items() if label in shown]
    keys += [
        Line2D([], [], color="grey", marker="o", markersize=4, label="cost"),
        Line2D([], [], color="grey", linestyle="--", label="bound"),
        Line2D([], [], color=_BAND, linewidth=8, label="good"),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False)
    figure.supxlabel("Seconds from the trigger", fontsize=10)
    figure.supylabel("Thousand EUR above the best known cost", fontsize=10)
    figure.savefig(path, dpi=130)


def _panel(axes: Any, day: Comparison, colours: dict[str, str]) -> None:
    best = day.best or 0.0
    band = (good_cost(best) - best) / 1000
    axes.axhspan(0, band, color=_BAND, linewidth=0)
    notes = []
    for record in day.shown:
        costs = [(p.seconds, (p.cost - best) / 1000) for p in record.outcome.trace if p.cost is not None]
        bounds = [(p.seconds, (p.bound - best) / 1000) for p in record.outcome.trace if p.bound is not None]
        for points, style in ((costs, {"marker": "o", "markersize": 4, "markevery": [-1]}), (bounds, {"ls": "--"})):
            if points:
                axes.step(*zip(*points, strict=True), where="post", color=colours[record.label], **style)
        if not costs or costs[-1][1] > _REACH * band:
            notes.append(f"{record.label}: " + (f"ends at {costs[-1][1]:+,.0f}" if costs else "no schedule"))
    axes.text(0.02, 0.97, "\n".join(notes), transform=axes.transAxes, va="top", fontsize=8)
    end = max((record.outcome.seconds for record in day.shown), default=1.0)
    axes.set(xscale="log", xlim=(1, max(1.2 * end, 10)), ylim=(-_REACH * band, _REACH * band))
    axes.set_title(day.case.name, fontsize=10, parse_math=False)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.spines[["top", "right"]].set_visible(False)
