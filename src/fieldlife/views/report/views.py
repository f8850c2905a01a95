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
from fieldlife.views.plots import forecasts
from fieldlife.views.plots.wording import number
from fieldlife.views.report import (
    alarms,
    answer,
    claims,
    glossary,
    life,
    pictures,
    plain_life,
    pooled,
    tables,
    track_record,
)
from fieldlife.views.report.cover import Cover
from fieldlife.views.report.first_page import LONGEST_TITLE, FirstPage
from fieldlife.views.report.questions import Asked
from fieldlife.views.report.text import kept_in_order, shortened


def write_report(
    fit: FitRecord,
    path: str | os.PathLike[str],
    cover: Cover,
    forecast: pd.DataFrame | None,
    reserve: pd.DataFrame | None,
    backtest: pd.DataFrame | None,
    plain_fit: plain_life.PlainFit,
    asked: Asked,
) -> None:
    """Write one HTML file that needs no network. Warranty data get a forecast and a reserve by default.

    Examples
    --------
    >>> import pathlib, pandas as pd, fieldlife as fl
    >>> fit = fl.Lifetime(pd.DataFrame({"hours": [31, 58, 72, 96]}), time="hours").mle()
    >>> fit.report("fit.html")
    >>> "10% of units fail by" in pathlib.Path("fit.html").read_text(encoding="utf-8")
    True
    """
    backtest = None if backtest is None else track_record.checked(fit, backtest)
    reserve = None if reserve is None else claims.checked_reserve(reserve)
    is_dated, is_usual = fit.warranty_data is not None, forecast is None
    if is_usual and is_dated and in_service(fit.spec).count.sum():
        forecast = forecasts.usual_forecast(fit)
    total = None if forecast is None else forecasts.checked(forecast)
    reserve, why_no_reserve = claims.usual_reserve(fit, total) if reserve is None else (reserve, "")
    plain = plain_life.PlainLife() if total is None else plain_life.beside(fit, plain_fit, total, is_usual)
    headlines = [] if reserve is None else [claims.reserve_headline(fit, reserve, cover)]
    headlines += [] if total is None else [claims.forecast_headline(fit, total, cover, plain.sentence)]

    summary, lives, groups = summarise(fit.estimate, 0.95, None, None), life.b_lives(fit), alarms.by_column(fit)
    sensitivity = power_scale(fit.estimate, (0.1,)) if fit.method == "nuts" and fit.estimate.problem.free else None
    cautions = answer.cautions(fit, sensitivity) + claims.extrapolation(fit, reserve, total) + asked.cautions
    about_groups, group_sections = pooled.compared(fit)
    first_page = FirstPage(
        shortened(cover.title, LONGEST_TITLE) or ("Claims forecast" if headlines else "Reliability report"),
        answer.provenance(fit, cover),
        headlines,
        pictures.leading(fit, forecast, plain.expected),
        " ".join(filter(None, [why_no_reserve, *claims.own_notes(fit, reserve, total)])),
        [alarms.headline(fit, groups), track_record.headline(fit, backtest)] if is_dated else about_groups,
        answer.in_brief(cautions),
        asked.headlines(fit) + life.headlines(fit, summary, lives),
    )
    page = _template("report.html").render(
        **_about(fit),
        first=first_page,
        cover=cover,
        made=f"fieldlife {__version__}, {datetime.date.today().isoformat()}",
        cautions=cautions,
        reserve=[] if reserve is None else claims.reserve_tables(reserve, cover),
        forecast=None if total is None else claims.forecast_table(fit, total, cover),
        alarms=alarms.tables(groups),
        backtest=None if backtest is None else track_record.by_origin(fit, backtest),
        questions=[*group_sections, *asked.sections(fit, cover)],
        facts=tables.facts(fit),
        data=tables.data(fit),
        parameters=tables.parameters(summary, rounded=fit.method == "nuts"),
        meanings=glossary.meanings(summary, is_pooled=fit.spec.life.pooling is not None),
        limits=answer.limits_note(fit),
        lives=life.table(fit, lives),
        priors=glossary.priors(fit.estimate.problem, fixed_only=fit.method == "mle"),
        sensitivity=None if sensitivity is None else tables.sensitivity(sensitivity),
        has_variation=fit.spec.has_variation,
        mixing=tables.mixing(summary) if fit.method == "nuts" else None,
        sampler=answer.sampler_note(fit),
        pictures=pictures.by_section(fit, forecast is not None, backtest, groups),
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
        finalize=kept_in_order,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name)
