"""Fill the templates. Every value passes through Jinja's escaping, so users' labels stay text."""

import datetime
import os
from functools import cache

import jinja2
import pandas as pd

from fieldlife.files import write_atomically
from fieldlife.inference.estimate import METHOD_NAMES
from fieldlife.inference.problem import Problem
from fieldlife.results.record import FitRecord, Recipe
from fieldlife.results.sensitivity import power_scale
from fieldlife.results.summary import summarise
from fieldlife.results.units import in_service
from fieldlife.version import __version__
from fieldlife.views.plots import forecasts, predictive
from fieldlife.views.plots.wording import number
from fieldlife.views.report import answer, pictures, tables
from fieldlife.views.report.cover import Cover


def write_report(
    fit: FitRecord,
    path: str | os.PathLike[str],
    cover: Cover,
    forecast: pd.DataFrame | None,
    reserve: pd.DataFrame | None,
    backtest: pd.DataFrame | None,
) -> None:
    """Write one HTML file that needs no network. Warranty data get a forecast even if none is given.

    Examples
    --------
    >>> import pathlib, pandas as pd, fieldlife as fl
    >>> fit = fl.Lifetime(pd.DataFrame({"hours": [31, 58, 72, 96]}), time="hours").mle()
    >>> fit.report("fit.html")
    >>> "10% of units fail by" in pathlib.Path("fit.html").read_text(encoding="utf-8")
    True
    """
    if forecast is not None:
        forecast = forecasts.checked(forecast)
    elif fit.warranty_data is not None and in_service(fit.spec).count.sum():
        forecast = forecasts.usual_forecast(fit)
    summary, lives, tallies = summarise(fit.estimate, 0.95, None, None), tables.b_lives(fit), predictive.tallies(fit)
    sensitivity = power_scale(fit.estimate, (0.1,)) if fit.method == "nuts" and fit.estimate.problem.free else None
    page = _template("report.html").render(
        **_about(fit),
        heading=cover.title or ("Reliability report" if forecast is None else "Claims forecast"),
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
        priors=tables.priors(fit.estimate.problem, fixed_only=fit.method == "mle"),
        sensitivity=None if sensitivity is None else tables.sensitivity(sensitivity),
        mixing=tables.mixing(summary) if fit.method == "nuts" else None,
        sampler=answer.sampler_note(fit),
        pictures=pictures.by_section(fit, forecast, tallies),
    )
    write_atomically(path, page.encode("utf-8", "replace"))


def fit_html(fit: FitRecord) -> str:
    """The parameters, the notes and the warnings, for a notebook.

    Examples
    --------
    >>> import pandas as pd, fieldlife as fl
    >>> "shape" in fl.Lifetime(pd.DataFrame({"hours": [31, 58, 72, 96]}), time="hours").mle()._repr_html_()
    True
    """
    summary = summarise(fit.estimate, 0.95, None, None)
    return _template("fit.html").render(**_about(fit), parameters=tables.parameters(summary, in_full=True))


def model_html(recipe: Recipe, problem: Problem) -> str:
    """The data in brief, the priors and the notes, for a notebook.

    Examples
    --------
    >>> import pandas as pd, fieldlife as fl
    >>> "LogNormal" in fl.Lifetime(pd.DataFrame({"hours": [31, 58, 72, 96]}), time="hours")._repr_html_()
    True
    """
    return _template("model.html").render(
        title=recipe.title(problem.spec), priors=tables.priors(problem), notes=recipe.notes(problem)
    )


def _about(fit: FitRecord) -> dict[str, object]:
    return {
        "title": fit.recipe.title(fit.spec),
        "method": METHOD_NAMES[fit.method],
        "uses_priors": fit.method != "mle",
        "loglik": number(round(fit.estimate.loglik, 3), 12),
        "notes": fit.notes,
        "findings": fit.warnings,
    }


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fieldlife.views.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name)
