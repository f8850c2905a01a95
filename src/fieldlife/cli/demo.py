"""``fieldlife demo``: simulated pumps with few failures, fitted both ways, and a simulated fleet with a bad lot."""

import math
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import fieldlife as fl
from fieldlife.cli import facts, files, results, terminal

if TYPE_CHECKING:
    import pandas as pd

# pumps.csv was simulated from this Weibull life. tests/cli/test_demo.py holds the recipe.
TRUE_SHAPE, TRUE_SCALE = 2.2, 220.0

BAD_LOT, BAD_RATIO = "2024-01", 3
FLEET: dict[str, Any] = {
    "cohorts": 18,
    "size": 2000,
    "scale": 120,
    "warranty": 24,
    "cost": 300,
    "bad_lots": {BAD_LOT: BAD_RATIO},
    "random_seed": 1,
}


def demo(
    report: Annotated[Path, typer.Option(help="Where to write the report.", metavar="PAGE.html")] = Path(
        "fieldlife-demo.html"
    ),
) -> None:
    """Fit simulated pumps by maximum likelihood and by Bayes, write a report, and set a simulated fleet's reserve."""
    files.check_targets(report)
    files.check_formats(report=report)
    with results.fit_warnings() as raised:
        _fit_the_pumps(report)
        _set_the_fleets_reserve()
    terminal.warn(raised)
    terminal.say(
        "",
        f"The report is in {report}. It is on the pumps.",
        "For your own ages of failed and working units, see: fieldlife fit --help",
        "For your own dated sales and claims, see: fieldlife fleet --help",
    )


def _fit_the_pumps(report: Path) -> None:
    with resources.as_file(resources.files("fieldlife.cli") / "pumps.csv") as path:
        pumps = fl.read_table(path)
    wear = {"shape": fl.Prior.between(1.5, 3)}
    model = fl.Lifetime(pumps, time="months", event="failed", count="count", priors=wear)
    facts.show(model.facts)
    terminal.say(
        "They are a simulated fleet of pumps up to three years old.",
        f"Their true life is Weibull, with shape {TRUE_SHAPE:g} and scale {TRUE_SCALE:g} months.",
        "The Bayesian fit adds what an engineer knows of wear: the shape lies between 1.5 and 3.",
    )
    posterior = model.sample(random_seed=1)
    _show_beside_the_truth({"MLE": model.mle(), "Bayes": posterior})
    claims = posterior.forecast(6, random_seed=1)
    results.show_forecast(claims)
    terminal.say("It takes every survivor to be in service.")
    posterior.report(report, forecast=claims)


def _show_beside_the_truth(fits: "dict[str, fl.Fit]") -> None:
    comparison = fl.compare(fits)
    truth = {
        "shape": TRUE_SHAPE,
        "scale": TRUE_SCALE,
        "B10": TRUE_SCALE * (-math.log(0.9)) ** (1 / TRUE_SHAPE),
    }
    table = comparison.index.map(truth).map("{:.4g}".format).to_series(comparison.index).to_frame("true")
    for name in fits:
        table[name] = comparison[name].apply("{0[estimate]:.4g} ({0[lower]:.4g}, {0[upper]:.4g})".format, axis=1)
    terminal.show_table("MLE beside Bayes, with 95% intervals", table)


def _set_the_fleets_reserve() -> None:
    units, claims = fl.simulate.fleet(**FLEET)
    data = fl.WarrantyData.from_records(units, claims, **units.attrs["keywords"])
    model = fl.Fleet(data)
    terminal.say("", "A second example: dated sales and claims", style="bold")
    facts.show(model.facts)
    terminal.say(
        f"They are a simulated fleet with a warranty of {data.warranty:g} months.",
        f"The units sold in {BAD_LOT} were made to fail {BAD_RATIO:g} times as often. The fit is not told so.",
    )
    fit = model.sample(random_seed=1)
    _show_beside_what_came(fit, claims[claims["claimed"] > units.attrs["as_of"]])
    _show_worst_lots(fit.quantities.groups("cohort"))


def _show_beside_what_came(fit: "fl.Fit", later_claims: "pd.DataFrame") -> None:
    import pandas as pd

    total = fit.reserve(random_seed=1).loc["total"]
    rows = {
        "claims": [*total[["expected", "lower", "upper"]], len(later_claims)],
        "their cost": [*total[["cost", "cost_lower", "cost_upper"]], later_claims["cost"].sum()],
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["expected", "lower", "upper", "came"])
    terminal.show_table("The reserve, to the end of every warranty, with 95% bounds", table.map("{:,.0f}".format))
    terminal.say("The last column is what the simulation went on to give.")


def _show_worst_lots(lots: "pd.DataFrame") -> None:
    worst = lots.nlargest(3, "ratio")
    table = worst[["ratio", "lower", "upper"]].map("{:.2f}".format)
    table["alarm"] = worst["alarm"].map({True: "yes", False: "no"})
    terminal.show_table("The worst lots, as ratios to the typical claim rate, with 95% bounds", table)
