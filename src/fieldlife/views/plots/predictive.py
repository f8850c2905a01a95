"""The data beside data replicated from the fit."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from fieldlife import arguments as check
from fieldlife.results.record import FitRecord
from fieldlife.results.replication import posterior_predictive
from fieldlife.views.plots.canvas import COLOURS, INK, Canvas, label, legend, plain
from fieldlife.views.plots.scales import Numerals, whole_ticks
from fieldlife.views.plots.wording import number, percent, with_unit

Tallies = list[tuple[xr.DataArray, np.ndarray]]
"""Each observed tally, with its replicates by draw."""

_MOST_TICKS = 12


def predictive(fit: FitRecord, canvas: Canvas, prob: float = 0.95, random_seed: Any = None) -> None:
    prob = check.probability(prob)
    draw_tallies(fit, canvas, tallies(fit, random_seed), prob)


def draw_tallies(fit: FitRecord, canvas: Canvas, found: Tallies, prob: float = 0.95) -> None:
    axes = canvas.panels(len(found), height=3.0, columns=1)
    for ax, (seen, replicated) in zip(axes, found, strict=True):
        _draw(ax, seen.to_numpy(), replicated, prob)
        title, dim = _words(seen.name), seen.dims[0]
        x_label = with_unit(fit, seen[dim].attrs["long_name"]) if dim == "band" else _words(dim)
        label(ax, f"{title}, observed and replicated", x_label, title)
        _name_bands(ax, seen)
    legend(axes[0])
    canvas.notes.append(f"If the model is right, about {percent(prob)} of the points lie within their bars.")


def tallies(fit: FitRecord, random_seed: Any = None) -> Tallies:
    tree = posterior_predictive(fit.estimate, fit.estimate.seed if random_seed is None else random_seed)
    replicated = tree["posterior_predictive"].to_dataset()
    return [
        (seen, replicated[name].transpose(..., *seen.dims).to_numpy().reshape(-1, seen.size))
        for name, seen in tree["observed_data"].to_dataset().items()
    ]


def _words(name: Any) -> str:
    return str(name).replace("_", " ").capitalize()


def _draw(ax: Axes, seen: np.ndarray, replicated: np.ndarray, prob: float) -> None:
    x = np.arange(seen.size)
    low, middle, high = np.quantile(replicated, [(1 - prob) / 2, 0.5, (1 + prob) / 2], 0, method="inverted_cdf")
    bars = f"{percent(prob)} of replicates"
    ax.bar(x, high - low, 0.7, bottom=low, color=COLOURS[0], alpha=0.22, linewidth=0, label=bars)
    ax.hlines(middle, x - 0.35, x + 0.35, color=COLOURS[0], label="Median replicate")
    ax.plot(x, seen, "o", color=INK, markersize=4.5, label="Observed", gid="points", clip_on=False)
    top = max(high.max(), seen.max(), 1)
    if top > 10 * max(np.median(high), 2):
        # One large count must not flatten the rest.
        ax.set_yscale("function", functions=(np.arcsinh, np.sinh))
        ax.set_yticks([0, *np.outer(10.0 ** np.arange(np.log10(top)), [1, 3]).ravel()])
        ax.set_ylim(0, 1.3 * top)
        ax.yaxis.set_major_formatter(Numerals())
    else:
        ax.set_ylim(0, 1.08 * top)
        whole_ticks(ax.yaxis)
    ax.grid(False, axis="x")


def _name_bands(ax: Axes, seen: xr.DataArray) -> None:
    """Bands of age are marked at their edges, and anything else at its middle."""
    x, values = np.arange(seen.size, dtype=float), seen[seen.dims[0]].to_numpy().tolist()
    if "band_start" in seen.coords:
        x, values = np.arange(seen.size + 1) - 0.5, [seen["band_start"].to_numpy()[0], *values]
    names = [number(value, 3) if check.is_number(value) else plain(value, 16) for value in values]
    room = min(_MOST_TICKS, 70 // (max(map(len, names)) + 2))
    stride = -(-len(names) // room)
    ax.set_xticks(x[::stride], names[::stride])
