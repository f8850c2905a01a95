"""``fieldlife demo``: a simulated fleet with few failures, fitted both ways."""

import math
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

import fieldlife as fl
from fieldlife.cli import facts, files, results, terminal

# pumps.csv was simulated from this Weibull life. tests/cli/test_demo.py holds the recipe.
TRUE_SHAPE, TRUE_SCALE = 2.2, 220.0


def demo(
    report: Annotated[Path, typer.Option(help="Where to write the report.", metavar="PAGE.html")] = Path(
        "fieldlife-demo.html"
    ),
) -> None:
    """Fit a simulated fleet by maximum likelihood and by Bayes, and write a report."""
    files.check_targets(report)
    files.check_formats(report=report)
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
    with results.fit_warnings() as raised:
        posterior = model.sample(random_seed=1)
        _show_beside_the_truth({"MLE": model.mle(), "Bayes": posterior})
        claims = posterior.forecast(6, random_seed=1)
        results.show_forecast(claims)
        terminal.say("It takes every survivor to be in service.")
        posterior.report(report, forecast=claims)
    terminal.warn(raised)
    terminal.say("", f"The report is in {report}. For your own data, see: fieldlife fit --help")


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
