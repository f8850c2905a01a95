"""``fieldlife forecast``: from a Nevada chart, dated records or a saved fit to the claims to come."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import fieldlife as fl
from fieldlife.cli import facts, files, results, terminal, values
from fieldlife.cli.options import (
    FORECAST,
    MODEL,
    OUTPUT,
    Delay,
    Delayed,
    FutureSales,
    Life,
    Method,
    Output,
    Periods,
    Population,
    Reading,
    Reporting,
    Rows,
    Warranty,
    given,
    option,
    refuse,
)
from fieldlife.cli.warranty import Source, about_pairs

_SAVED_FIT = ".nc"


@dataclass
class Horizon:
    """What to forecast."""

    periods: Periods = 12
    step: Annotated[
        float | None,
        option(FORECAST, "A period's length in the data's time unit.", metavar="AGE", show_default="1"),
    ] = None
    future_sales: FutureSales = None
    cost: Annotated[float | None, option(FORECAST, "The cost of one claim.", min=0, metavar="MONEY")] = None
    warranty: Warranty = None

    def keywords(self) -> dict[str, Any]:
        return given(**asdict(self) | {"future_sales": values.future_sales(self.future_sales, self.periods)})


@dataclass
class ClaimsModel:
    """The model of the claims."""

    model: Annotated[
        Literal["lifetime", "underreporting", "delayed"],
        option(MODEL, "lifetime (every failure is claimed at once), underreporting or delayed.", metavar="NAME"),
    ] = "lifetime"
    reporting: Reporting = None
    delay: Delay = None
    delayed: Delayed = None

    def build(self, data: "fl.WarrantyData", life: Life, lives: Population) -> Any:
        reporting = given(reporting=values.prior_by_cause("--reporting", self.reporting))
        delays = given(delay=self.delay and values.prior("--delay", self.delay), delayed=self.delayed)
        name, own = {
            "lifetime": ("Lifetime", {}),
            "underreporting": ("UnderReporting", reporting),
            "delayed": ("DelayedClaims", delays),
        }[self.model]
        refuse({key: True for key in reporting | delays if key not in own}, f"--model {self.model}")
        return getattr(fl, name)(data, **own, **life.keywords(), **lives.keywords())


def forecast(
    *,
    file: Annotated[Path, typer.Argument(help="A Nevada chart, dated records, or a saved fit (.nc).", metavar="FILE")],
    claims: Annotated[Path | None, typer.Argument(help="Dated claims, to go with sales.", metavar="[CLAIMS]")] = None,
    horizon: Horizon,
    source: Source,
    choice: ClaimsModel,
    life: Life,
    lives: Population,
    how: Method,
    output: Output,
    csv: Annotated[
        Path | None, option(OUTPUT, "Write the forecast as .csv, .tsv or .xlsx.", metavar="TABLE.csv")
    ] = None,
    reading: Reading,
    chosen: Rows,
) -> None:
    """Forecast warranty claims and their cost."""
    files.check_targets(output.save, output.report, csv, inputs=[file, claims])
    files.check_formats(output.report, csv)
    wanted = horizon.keywords()
    with results.fit_warnings() as raised:
        if file.suffix.lower() == _SAVED_FIT:
            _refuse_to_refit(claims, source, choice, life, lives, how, reading, chosen)
            fit = fl.load(file)
        else:
            model = choice.build(source.read(file, claims, reading, chosen, horizon.warranty), life, lives)
            with facts.shown_on_error(model):
                fit = how.fit(model)
        with facts.shown_on_error(fit.model):
            summary = fit.summary(prob=output.prob)
            table = fit.forecast(**wanted, prob=output.prob, random_seed=how.seed)
        results.write_files(fit, output, forecast=table)
    # A table of warranty data is captioned "interval ages" or "exact ages".
    ages = table.columns.name and str(table.columns.name).removesuffix(" ages")
    if csv:
        files.write_table(table.assign(**given(ages=ages)), csv)

    facts.show(fit.model.facts, output.json)
    if output.json:
        rows = table.reset_index().to_dict("records")
        extra = {"ages": ages, "notes": list(table.attrs["notes"]), "forecast": rows}
        terminal.show_json(results.as_json(fit, summary, raised) | extra)
    else:
        results.show_parameters(fit, summary, output.prob)
        results.show_forecast(table)
    results.show_remarks(fit, raised, output.json, table)
    terminal.say(*about_pairs(fit.model.findings), stderr=True)
    results.announce(output.save, output.report, csv)


def _refuse_to_refit(claims: Path | None, *groups: Any) -> None:
    changed = {
        name: value
        for group in groups
        for name, value in asdict(group).items()
        if name != "seed" and value != getattr(type(group), name)
    }
    if claims:
        raise fl.DataError(f"A saved fit holds its own data, so {claims} cannot go with it.")
    refuse(changed, "a saved fit", "It is used as it was fitted.")
