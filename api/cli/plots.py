"""Figures for `--plot`, in colours that colour-blind readers can tell apart."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from api.cli.failure import Failure
from engine.arrays import Reals

_MOST_TICKS = 40
_MOST_NAMED_LINES = 10
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"]


def heat_map(path: Path, values: Reals, rows: Sequence[str], columns: Sequence[str], quantity: str) -> None:
    """Diverging about zero if any value is clearly negative, as in branches' rows."""
    finite = values[np.isfinite(values)]
    extent = float(np.abs(finite).max(initial=0)) or 1
    diverging = finite.min(initial=0) < -0.05 * extent
    with _axes(path) as axes:
        scale = {"cmap": "RdBu_r", "vmin": -extent} if diverging else {"cmap": "viridis", "vmin": 0}
        image = axes.imshow(values if values.size else [[np.nan]], aspect="auto", vmax=extent, **scale)
        axes.figure.colorbar(image, label=quantity)
        axes.set_xticks(*_ticks(columns), rotation=90)
        axes.set_yticks(*_ticks(rows))
        axes.set_xlabel("Source")


def traces(
    path: Path,
    time_s: Reals,
    values: Reals,
    names: Sequence[str],
    quantity: str,
    centre: Sequence[float] = (),
) -> None:
    """Of many series, the extremes are named and the range of all is shaded."""
    shown = np.arange(len(names))
    with _axes(path) as axes:
        if len(names) > _MOST_NAMED_LINES:
            low, high = np.fmin.reduce(values), np.fmax.reduce(values)
            axes.fill_between(time_s, low, high, color="0.85", label=f"all {len(names):,} locations")
            furthest = np.nan_to_num(np.fmax.reduce(np.abs(values - (low + high) / 2), axis=1))
            shown = np.argsort(-furthest)[: len(_COLOURS)]
        for place, row in enumerate(shown.tolist()):
            dashes, colour = divmod(place, len(_COLOURS))
            axes.plot(time_s, values[row], ("-", "--")[dashes], color=_COLOURS[colour], label=names[row])
        if len(centre):
            axes.plot(time_s, centre, ":", color="black", label="centre of inertia")
        _finish(axes, "Time (s)", quantity)


def points(
    path: Path, names: Sequence[str], series: Mapping[str, Sequence[Any]], across: str, quantity: str
) -> None:
    """One marker per name for each series. None is left out."""
    size = 6 if len(names) <= _MOST_TICKS else 2
    with _axes(path) as axes:
        for (label, values), marker, colour in zip(series.items(), "oxs", _COLOURS, strict=False):
            axes.plot(np.array(values, dtype=float), marker, markersize=size, color=colour, label=label)
        axes.set_xticks(*_ticks(names), rotation=90)
        _finish(axes, across, quantity)


def _finish(axes: Any, across: str, quantity: str) -> None:
    axes.set(xlabel=across, ylabel=quantity)
    axes.grid(color="0.92")
    if axes.lines:
        axes.figure.legend(loc="outside right upper", frameon=False)


def _ticks(names: Sequence[str]) -> tuple[range, list[str]]:
    places = range(0, len(names), -(-len(names) // _MOST_TICKS) or 1)
    return places, [names[place] for place in places]


@contextmanager
def _axes(path: Path) -> Iterator[Any]:
    import matplotlib
    from matplotlib.figure import Figure

    # An id with dollar signs is no formula.
    with matplotlib.rc_context({"text.parse_math": False}):
        figure = Figure(figsize=(9, 5.5), dpi=130, layout="constrained")
        yield figure.add_subplot()
        try:
            figure.savefig(path)
        except OSError as error:
            raise Failure(f"Cannot write {path}: {error.strerror}.") from None
