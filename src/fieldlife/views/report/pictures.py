"""The report's plots, as SVG inside the page. They never touch pyplot, so no window opens."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure

from fieldlife.errors import DataError, EstimationError
from fieldlife.results.record import FitRecord
from fieldlife.views.plots.canvas import Canvas
from fieldlife.views.plots.kinds import draw
from fieldlife.views.plots.predictive import Tallies, draw_tallies
from fieldlife.views.plots.wording import reading

# Text stays text, so that the browser finds a font for any script.
_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "fieldlife"}


@dataclass(frozen=True)
class Picture:
    kind: str
    address: str = ""
    caption: str = ""
    """Its notes, or why this fit has no such plot."""


class _Uncaptioned(Canvas):
    """Leaves a plot's own notes to the page, where they stay legible however small the picture."""

    caption = ""

    def finish(self, *notes: str) -> None:
        self.caption, self.notes = " ".join(dict.fromkeys(self.notes)), []
        super().finish(*notes)


def by_section(fit: FitRecord, forecast: pd.DataFrame | None, tallies: Tallies) -> dict[str, list[Picture]]:
    free = fit.estimate.problem.free
    with_priors = fit.method != "mle" and any(each.prior for each in free)
    over_data = dict.fromkeys(["probability", "claims", "reliability", "hazard", *fit.charts])

    def of(kind: str, **options: Any) -> Picture:
        return _picture(kind, lambda canvas: draw(fit, kind, canvas, **options))

    def replicated(canvas: Canvas) -> None:
        draw_tallies(fit, canvas, tallies)
        canvas.finish(reading(fit))

    return {
        "fit": [of(kind) for kind in over_data],
        "forecast": [] if forecast is None else [of("forecast", table=forecast)],
        "priors": [of("prior_posterior")] if with_priors else [],
        "diagnostics": [
            _picture("predictive", replicated),
            *([of("rank")] if fit.method == "nuts" and free else []),
        ],
    }


def _picture(kind: str, paint: Callable[[Canvas], None]) -> Picture:
    canvas, svg, name = _Uncaptioned(new_figure=Figure), io.BytesIO(), kind.replace("_", " ")
    with style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        try:
            paint(canvas)
        except (DataError, EstimationError) as error:
            return Picture(name, caption=str(error))
        canvas.axes[0].figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return Picture(name, f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}", canvas.caption)
