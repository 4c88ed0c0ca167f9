"""The report's charts. Each draws on the axes that it is given, and none shows a user's text."""

import io
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from scipy.special import ndtri

from splda.adaptation.state import Iteration
from splda.plda.metrics import ErrorCurve

Drawing = Callable[[Axes], None]

_GREY, _BLUE, _GREEN, _ORANGE, _INK = "#7d8794", "#1f63c6", "#12866f", "#d9730d", "#39424e"
_COLOURS = {"cosine": _ORANGE, "unadapted": _GREY, "adapted": _BLUE, "as-norm": _GREEN}
_STYLE = {
    "svg.hashsalt": "splda",  # Otherwise the names inside each picture are random.
    "svg.fonttype": "none",
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 10.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#b4bcc6",
    "axes.grid": True,
    "axes.formatter.limits": (-2, 6),  # Longer numbers would push the label off the picture.
    "axes.axisbelow": True,
    "grid.color": "#e9ecf0",
    "legend.frameon": False,
    "legend.handlelength": 1.4,
    "lines.linewidth": 1.8,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    **dict.fromkeys(["text.color", "axes.labelcolor", "xtick.color", "ytick.color"], _INK),
}

_DET_TICKS = np.array([0.1, 1, 5, 20, 50, 80, 95, 99])
_LEAST_RATE = 0.0003
# A curve keeps one point in each cell of this size, in normal deviates: about a pixel.
_DET_CELL = 0.01
_BINS = 60
# Variances this far below the largest would squeeze the rest of a spectrum into a line.
_SPECTRUM_RANGE = 1e-4


def svg_of(draw: Drawing) -> str:
    return picture_of(draw, "svg").decode()


def picture_of(draw: Drawing, form: str) -> bytes:
    """The same svg, pdf or png for the same drawing, whatever the user's matplotlibrc says."""
    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(form)
    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure(figsize=(4.8, 3.3))
        draw(figure.add_axes((0.16, 0.15, 0.79, 0.8)))
        picture = io.BytesIO()
        figure.savefig(picture, format=form, metadata=undated, dpi=200)
    return picture.getvalue()


def det_curves(axes: Axes, curves: Mapping[str, ErrorCurve]) -> None:
    for name, curve in curves.items():
        colour = _COLOURS.get(name, _BLUE)
        axes.plot(*det_points(curve), color=colour, label=f"{name}, EER {curve.eer:.2f}%")
        axes.plot(*[ndtri(curve.eer / 100)] * 2, "o", color=colour, markersize=5)
    worst = max(curve.eer for curve in curves.values())
    limits = ndtri(_LEAST_RATE), ndtri(0.85 if worst < 30 else 0.995)
    axes.plot(limits, limits, color=_GREY, linewidth=0.6, linestyle=":")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(ndtri(_DET_TICKS / 100), [f"{tick:g}" for tick in _DET_TICKS])
    axes.set(xlim=limits, ylim=limits, xlabel="False alarms (%)", ylabel="Misses (%)")
    axes.legend(loc="upper right", frameon=True, edgecolor="none", framealpha=0.9)


def det_points(curve: ErrorCurve) -> np.ndarray:
    """False alarms and misses as normal deviates, (2, points), and few for any number of trials."""
    rates = np.clip([curve.false_alarm, curve.miss], _LEAST_RATE / 10, 1 - _LEAST_RATE / 10)
    points = ndtri(rates)
    moves = np.diff(np.floor(points / _DET_CELL), axis=1).any(axis=0)
    return points[:, np.append(True, moves)]


def score_distributions(
    axes: Axes, scores: np.ndarray, is_target: np.ndarray | None, threshold: float | None
) -> None:
    groups = [("all trials", _BLUE, scores)]
    if is_target is not None:
        groups = [("non-target", _ORANGE, scores[~is_target]), ("target", _BLUE, scores[is_target])]
    ends = np.array([np.percentile(values, [0.1, 99.9]) for *_, values in groups])
    margin = max(0.02 * np.ptp(ends), 1e-3 * np.abs(ends).max(), 1e-3)
    edges = np.linspace(ends.min() - margin, ends.max() + margin, _BINS + 1)
    for label, colour, values in groups:
        shares = 100 * np.histogram(values, edges)[0] / len(values)
        axes.stairs(shares, edges, fill=True, color=colour, alpha=0.55, label=label)
    if threshold is not None:
        axes.axvline(threshold, 0, 0.88, color=_INK, linewidth=1, linestyle="--", label="threshold")
    axes.set(xlabel="Score", ylabel="Share of their kind (%)", ylim=(0, 1.2 * axes.get_ylim()[1]))
    axes.legend(loc="upper center", ncols=3, columnspacing=1, borderaxespad=0)


def by_iteration(
    axes: Axes, history: Sequence[Iteration], values: Sequence[float], label: str
) -> None:
    """One line for each round, since a round starts from a new clustering."""
    for number, members in groupby(history, lambda row: row.round):
        steps = [row.iteration for row in members]
        axes.plot(steps, [values[step] for step in steps], "o-", color=_BLUE, markersize=3.5)
        if number % 2 == 0:
            axes.axvspan(steps[0] - 0.5, steps[-1] + 0.5, color=_BLUE, alpha=0.06, linewidth=0)
        if history[-1].round <= 12:
            name = f"round {number}" if history[-1].round <= 5 else str(number)
            place = axes.get_xaxis_transform()
            axes.text(float(np.mean(steps)), 0.95, name, transform=place, ha="center", size=9)
    axes.margins(y=0.15)
    axes.grid(visible=False, axis="x")
    axes.xaxis.set_major_locator(_whole_numbers())
    if isinstance(values[0], int):
        axes.yaxis.set_major_locator(_whole_numbers())
    axes.set(xlabel="Iteration", ylabel=label, xlim=(-0.5, len(history) - 0.5))


def cluster_sizes(axes: Axes, sizes: np.ndarray, unit: str = "vector") -> None:
    """Largest first, which shows one giant cluster as plainly as a tail of singletons."""
    values, counts = np.unique(sizes, return_counts=True)
    edges = np.append(0, np.cumsum(counts[::-1]))
    axes.stairs(values[::-1], edges, fill=True, color=_BLUE, alpha=0.55)
    axes.xaxis.set_major_locator(_whole_numbers())
    axes.yaxis.set_major_locator(_whole_numbers())
    if sizes.max() > 20 * np.median(sizes):
        axes.set_ylim(0.7, 1.5 * sizes.max())
        _log_scale(axes)
    axes.set(xlabel="Speakers, largest first", ylabel=f"{unit.title()}s", xlim=(0, len(sizes)))


def spectra(axes: Axes, psis: Mapping[str, np.ndarray]) -> None:
    floor = _SPECTRUM_RANGE * max(psi.max() for psi in psis.values())
    for name, psi in psis.items():
        _plot_in_order(axes, psi[psi > floor], _COLOURS[name], name)
    axes.set(xlabel="Direction, strongest first", ylabel="Between / within variance")
    axes.legend(loc="upper right")
    if floor > 0:
        _log_scale(axes)


def relevance(axes: Axes, alpha: np.ndarray) -> None:
    _plot_in_order(axes, np.sort(alpha), _BLUE, "E[α]")
    axes.set(xlabel="Column of V, strongest first", ylabel="E[α]")
    _log_scale(axes)


def _plot_in_order(axes: Axes, values: np.ndarray, colour: str, label: str) -> None:
    marker = "o" if len(values) <= 30 else ""
    places = 1 + np.arange(len(values))
    axes.plot(places, values, color=colour, label=label, marker=marker, markersize=3.5)
    axes.xaxis.set_major_locator(_whole_numbers())


def _whole_numbers() -> MaxNLocator:
    return MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])


def _log_scale(axes: Axes) -> None:
    """With plain numbers, since typesetting powers of ten is slow."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())
