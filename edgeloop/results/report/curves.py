"""Plots and tables of a sweep."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from edgeloop.model.types import Floats
from edgeloop.results.report.page import Part, Plot, Table, Warnings
from edgeloop.results.report.style import label, legend, look, panels, short
from edgeloop.results.sweep import Row, Sweep, as_typed
from edgeloop.results.sweep_view import basis, troubles, worded_table
from edgeloop.text import quantity

HOLLOW = "A hollow mark is a case whose queues were still growing."
BELOW_THE_FLOOR = "A run can dip below the long-run floor by ending with work still in its queues."


def draw_curve(axes: Axes, rows: Sequence[Row], x: str, y: str, **style: Any) -> None:
    """Join the rows' means, with bars for their intervals."""

    def column(name: str) -> Floats:
        return np.array([row.get(name) for row in rows], float)

    xs = column(x)
    ys = column(y)
    growing = column("growing") > 0
    axes.plot(xs, ys, **style)
    axes.vlines(xs, *_interval(ys, column(f"{y}_ci95")), color=style["color"], linewidth=0.7)
    axes.hlines(ys, *_interval(xs, column(f"{x}_ci95")), color=style["color"], linewidth=0.7)
    axes.plot(xs[growing], ys[growing], linestyle="", color=style["color"], marker=style["marker"], mfc="white")


def _interval(mean: Floats, margin: Floats) -> tuple[Floats, Floats]:
    """One that reaches 0 is cut short, to stay on a logarithmic axis."""
    margin = np.nan_to_num(margin)
    return np.maximum(mean - margin, mean / 10), mean + margin


def draw_floor(axes: Axes, watts: float | None, text: str | None = None) -> None:
    if watts:
        axes.axhline(watts, color="#777777", linestyle=":", label=text or f"long-run floor, {quantity(watts, 'W')}")
        axes.update_datalim([(1, watts)], updatex=False)


def label_tradeoff(axes: Axes, power: str = "weighted power") -> None:
    label(axes.xaxis, "mean delay", "s", log=True)
    label(axes.yaxis, f"{power}, modelled", "W", log=True)


def sweep_parts(sweep: Sweep) -> Iterator[Part]:
    ended = len(list(sweep.points()))
    total = sum(len(case.points) for case in sweep.plan.cases)
    unfinished = [f"Only {ended:,} of {total:,} points have ended; repeat the sweep to finish it."] * (ended < total)
    yield Warnings(unfinished + troubles(sweep)[:20])

    along = _keys_along_a_curve(sweep.plan.keys)
    curves = _curves(sweep, along)
    if curves:
        figure, (axes,) = panels(height=3.8)
        for index, (name, rows) in enumerate(curves.items()):
            draw_curve(axes, rows, "mean_delay_s", "weighted_power_w", label=name, **look(index))
        draw_floor(axes, sweep.plan.floor_w)
        label_tradeoff(axes)
        legend(figure)
        caption = f"Each curve runs along {' or '.join(along)}. " * bool(along) + f"Lower left is better. {HOLLOW}"
        caption += f" {BELOW_THE_FLOOR}" * bool(sweep.plan.floor_w)
        yield Plot("power-delay", "Power against delay", caption, figure)
    if curves and len(along) == 1:
        yield _against_key(sweep, curves, along[0])

    common = ", ".join(f"{key}={as_typed(value)}" for key, value in sweep.plan.settings.items())
    yield Table("Cases", f"All have {common}. " * bool(common) + basis(sweep), worded_table(sweep))


def _keys_along_a_curve(keys: list[str]) -> list[str]:
    """A policy's parameter traces its trade-off. Failing that, it is the last key."""
    others = [key for key in keys if key != "policy.name"]
    return [key for key in keys if key in ("policy.V", "policy.delay")] or others[-1:]


def _curves(sweep: Sweep, along: list[str]) -> dict[str, list[Row]]:
    curves: dict[str, list[Row]] = {}
    for case, row in zip(sweep.plan.cases, sweep.table, strict=True):
        name = ", ".join(
            as_typed(value) if key == "policy.name" else f"{key} = {as_typed(value)}"
            for key, value in case.settings.items()
            if key not in along
        )
        if row["seeds"]:
            curves.setdefault(name, []).append(row)
    return {short(name) if len(set(map(short, curves))) == len(curves) else name: rows for name, rows in curves.items()}


def _against_key(sweep: Sweep, curves: dict[str, list[Row]], key: str) -> Plot:
    values = [row[key] for row in sweep.table if row[key] is not None]
    names = list(dict.fromkeys(map(as_typed, values)))
    numbers = all(isinstance(value, int | float) for value in values)
    figure, both = panels(2)
    measures = ("weighted_power_w", "weighted power, modelled", "W"), ("mean_delay_s", "mean delay", "s")
    for axes, (measure, text, unit) in zip(both, measures, strict=True):
        for index, (name, rows) in enumerate(curves.items()):
            placed = [
                row | {"x": row[key] if numbers else names.index(as_typed(row[key]))}
                for row in rows
                if row[key] is not None
            ]
            draw_curve(axes, sorted(placed, key=lambda row: row["x"]), "x", measure, label=name, **look(index))
        if not numbers:
            axes.set_xticks(range(len(names)), map(short, names), rotation=30, ha="right")
        label(axes.xaxis, short(key), "" if numbers else None, log=numbers)
        label(axes.yaxis, text, unit, log=True)
    legend(figure)
    return Plot("against-key", f"Power and delay against {key}", f"Bars are 95% intervals. {HOLLOW}", figure)
