"""Draws each day's errors. It needs matplotlib, which the `bench` extra installs."""

import datetime as dt
from pathlib import Path
from statistics import fmean

import matplotlib.pyplot as plt
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from benchmarks.backtest.folder import COMPANIES, TOTAL, Hours
from benchmarks.backtest.scores import CALIBRATED_UNTIL, SOLVER

_PANELS = {"Total thermal output": (TOTAL,), "By company, mean of the four": COMPANIES}
_COLOURS = ("#0072b2", "#e69f00", "#999999")


def draw(path: Path, schedules: dict[str, Hours], observed: Hours) -> None:
    """Draws the mean absolute error of each day, for the schedules that have every column."""
    days: dict[dt.date, list[str]] = {}
    for hour in sorted(observed.keys() & schedules[SOLVER].keys()):
        days.setdefault(dt.date.fromisoformat(hour[:10]), []).append(hour)
    whole = {name: hours for name, hours in schedules.items() if all(len(row) > 1 for row in hours.values())}
    figure, panels = plt.subplots(len(_PANELS), sharex=True, figsize=(10, 6), layout="constrained")
    for axes, (title, columns) in zip(panels, _PANELS.items(), strict=True):
        for (name, schedule), colour in zip(whole.items(), _COLOURS, strict=True):
            errors = [
                fmean(abs(schedule[hour][column] - observed[hour][column]) for hour in hours for column in columns)
                for hours in days.values()
            ]
            width, layer = (1.8, 3) if name == SOLVER else (1.0, 2)
            axes.plot(list(days), errors, ".-", color=colour, linewidth=width, markersize=4, zorder=layer, label=name)
        if days and min(days) <= CALIBRATED_UNTIL < max(days):
            axes.axvspan(min(days), CALIBRATED_UNTIL, color="0.94", zorder=0, label="days used for calibration")
        axes.set_title(title, loc="left")
        axes.set_ylabel("mean absolute error, MW")
        axes.set_ylim(bottom=0)
        axes.spines[["top", "right"]].set_visible(False)
    panels[-1].xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    figure.suptitle("Each day's distance from ADMIE's ISP1 schedule, with a modelled fleet and offers")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=90)
