"""Fill the templates. Every value passes through Jinja's escaping, so users' labels stay text."""

import datetime
import os
from functools import cache
from typing import TYPE_CHECKING

import jinja2
import pandas as pd

from fieldlife import __version__
from fieldlife.core.estimate import METHOD_NAMES
from fieldlife.files import write_atomically
from fieldlife.plots import forecasts, predictive
from fieldlife.plots.wording import number
from fieldlife.report import answer, pictures, tables

if TYPE_CHECKING:
    from fieldlife.models.base import Model
    from fieldlife.results.fit import Fit


def write_report(fit: "Fit", path: str | os.PathLike[str], forecast: pd.DataFrame | None = None) -> None:
    """Write one HTML file that needs no network. Warranty data get a forecast even if none is given.

    Examples
    --------
    >>> import pathlib, pandas as pd, fieldlife as fl
    >>> fit = fl.Lifetime(pd.DataFrame({"hours": [31, 58, 72, 96]}), time="hours").mle()
    >>> write_report(fit, "fit.html")
    >>> "10% of units fail by" in pathlib.Path("fit.html").read_text(encoding="utf-8")
    True
    """
    if forecast is not None:
        forecast = forecasts.checked(forecast)
    elif fit.model._cohorts is not None and fit._estimate.observation.survivors().count.sum():
        forecast = forecasts.usual_forecast(fit)
    summary, lives, tallies = fit.summary(), tables.b_lives(fit), predictive.tallies(fit)
    sensitivity = fit.prior_sensitivity() if fit.method == "nuts" and fit._estimate.posterior.free else None
    page = _template("report.html").render(
        **_about(fit),
        heading="Reliability report" if forecast is None else "Claims forecast",
        made=f"fieldlife {__version__}, {datetime.date.today().isoformat()}",
        headlines=answer.headlines(fit, summary, lives, forecast),
        cautions=answer.cautions(fit, sensitivity),
        facts=tables.facts(fit),
        data=tables.data(fit),
        parameters=tables.parameters(summary),
        meanings=tables.meanings(summary),
        limits=answer.limits_note(fit),
        lives=tables.lives(fit, lives),
        forecast=None if forecast is None else tables.forecast(fit, forecast),
        priors=tables.priors(fit.model, fixed_only=fit.method == "mle"),
        sensitivity=None if sensitivity is None else tables.sensitivity(sensitivity),
        mixing=tables.mixing(summary) if fit.method == "nuts" else None,
        sampler=answer.sampler_note(fit),
        pictures=pictures.by_section(fit, forecast, tallies),
    )
    write_atomically(path, page.encode("utf-8", "replace"))


def fit_html(fit: "Fit") -> str:
    """The parameters, the notes and the warnings, for a notebook.

    Examples
    --------
    >>> import pandas as pd, fieldlife as fl
    >>> "shape" in fit_html(fl.Lifetime(pd.DataFrame({"hours": [31, 58, 72, 96]}), time="hours").mle())
    True
    """
    summary = fit.summary()
    return _template("fit.html").render(**_about(fit), parameters=tables.parameters(summary, in_full=True))


def model_html(model: "Model") -> str:
    """The data in brief, the priors and the notes, for a notebook.

    Examples
    --------
    >>> import pandas as pd, fieldlife as fl
    >>> "LogNormal" in model_html(fl.Lifetime(pd.DataFrame({"hours": [31, 58, 72, 96]}), time="hours"))
    True
    """
    return _template("model.html").render(title=model._title, priors=tables.priors(model), notes=model.notes)


def _about(fit: "Fit") -> dict[str, object]:
    return {
        "title": fit.model._title,
        "method": METHOD_NAMES[fit.method],
        "uses_priors": fit.method != "mle",
        "loglik": number(round(fit.loglik, 3), 12),
        "notes": fit.notes,
        "findings": fit.diagnose(),
    }


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fieldlife.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name)
