"""The report's plots, as SVG inside the page. They never touch pyplot, so no window opens."""

import base64
import io
import warnings
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure

from fieldlife.errors import DataError, EstimationError
from fieldlife.plots.canvas import Canvas
from fieldlife.plots.kinds import draw
from fieldlife.results.fit import Fit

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


def by_section(fit: Fit, forecast: pd.DataFrame | None) -> dict[str, list[Picture]]:
    estimate = fit._estimate
    sampled = estimate.is_sampled and bool(estimate.posterior.free)
    with_priors = fit.method != "mle" and any(choice.prior for choice in estimate.posterior.free)
    kinds = {
        "fit": list(
            dict.fromkeys(["probability", "claims", "reliability", "hazard", *fit.quantities._charts()])
        ),
        "priors": ["prior_posterior"] * with_priors,
        "diagnostics": ["predictive", *["rank"] * sampled],
    }
    pictures = {section: [_picture(fit, kind) for kind in each] for section, each in kinds.items()}
    return pictures | {"forecast": [] if forecast is None else [_picture(fit, "forecast", table=forecast)]}


def _picture(fit: Fit, kind: str, **options: Any) -> Picture:
    canvas, svg, name = _Uncaptioned(new_figure=Figure), io.BytesIO(), kind.replace("_", " ")
    with style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        try:
            draw(fit, kind, canvas, **options)
        except (DataError, EstimationError) as error:
            return Picture(name, caption=str(error))
        canvas.axes[0].figure.savefig(
            svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    return Picture(
        name, f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}", canvas.caption
    )
