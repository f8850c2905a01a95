"""What the five reproduce.py scripts share: options, tables, checks, plots and the exit status."""

import argparse
import sys
import textwrap
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import fieldlife as fl

# How far chance may carry a simulated figure before a check fails, in Monte Carlo standard errors.
STANDARD_ERRORS = 4
WIDTH = 110


class Reproduction:
    """One run of a script. It prints as it goes, and remembers the checks that failed."""

    def __init__(self, script: str, description: str):
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--full", action="store_true", help="use the paper's number of replicates")
        parser.add_argument("--most", type=int, default=sys.maxsize, help="use at most so many replicates")
        parser.add_argument("--seed", type=int, default=0, help="seed of all simulations (default: 0)")
        folder = Path("build", "models", Path(script).resolve().parent.name)
        parser.add_argument("--figures", type=Path, default=folder, help=f"plots go here (default: {folder})")
        options = parser.parse_args()
        if options.most < 10 or options.seed < 0:
            parser.error("--most must be 10 or more, and --seed 0 or more")
        self.full, self.most = options.full, options.most
        self.seed, self.figures = options.seed, options.figures
        self.checks: list[tuple[str, bool]] = []
        # All studies share one executor. A quick run is over before processes would repay their start.
        spawn = get_context("spawn")
        self.executor = ProcessPoolExecutor(mp_context=spawn) if self.full else ThreadPoolExecutor(1)
        print(description)

    def replicates(self, quick: int, full: int) -> int:
        return min(full if self.full else quick, self.most)

    def generators(self, count: int) -> list[np.random.Generator]:
        return np.random.default_rng(self.seed).spawn(count)

    def study(self, make_model: Callable, truth: dict, replicates: int, methods="mle", **options) -> pd.DataFrame:
        """Run `fl.study` in the paper's notation. Studies share a seed, so that settings differ in pairs."""
        return fl.study(
            make_model,
            truth,
            replicates=replicates,
            methods=methods,
            notation="paper",
            random_seed=self.seed,
            executor=self.executor,
            **options,
        )

    def estimates(self, make_model: Callable, truth: dict, replicates: int, method="mle", **options) -> pd.DataFrame:
        """Return a study's estimates, replicates by quantities. A fit that failed leaves a row of NaN."""
        detail = self.study(make_model, truth, replicates, method, detail=True, **options)
        return detail.loc[method, "estimate"].unstack("quantity")[list(truth)]

    def heading(self, text: str) -> None:
        print(f"\n{text}\n{'-' * min(len(text), WIDTH)}", flush=True)

    def show(self, table: pd.DataFrame, digits: int = 5) -> None:
        print(table.to_string(float_format=lambda value: f"{value:.{digits}g}", na_rep="-"), end="\n\n")

    def note(self, text: str) -> None:
        print(textwrap.fill(text, WIDTH))

    def check(self, claim: str, holds) -> None:
        """Record a claim. It holds when it is true of every element, and so never of a NaN."""
        passed = bool(np.size(holds)) and bool(np.all(holds))
        self.checks.append((claim, passed))
        print(f"[{'ok' if passed else 'FAILED'}] {claim}", flush=True)

    def save(self, figure: Figure, name: str) -> None:
        self.figures.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.figures / name, dpi=90)
        print(f"Drew {self.figures / name}")


def reproduce(script: str, description: str, *sections: Callable[[Reproduction], None]) -> None:
    """Run the sections, and exit with status 1 if a check failed."""
    run = Reproduction(script, description)
    # The scripts fit wrong and unidentified models on purpose. They count failed fits themselves.
    warnings.simplefilter("ignore", fl.FitWarning)
    with run.executor:
        for section in sections:
            section(run)
    failed = [claim for claim, passed in run.checks if not passed]
    run.heading(f"{len(run.checks) - len(failed)} of {len(run.checks)} checks hold")
    for claim in failed:
        print(f"[FAILED] {claim}")
    sys.exit(1 if failed else 0)


def rounds_to(ours, printed, decimals: int):
    """Whether our values round to the printed ones."""
    return np.abs(np.asarray(ours) - np.asarray(printed)) <= 0.5 * 10.0**-decimals


def both_ways(model, seed: int) -> pd.DataFrame:
    """Return the MLE and the posterior in the paper's notation, each with its standard deviation."""
    fits = {"MLE": model.mle(), "posterior": model.sample(random_seed=seed)}
    columns = {}
    for name, fit in fits.items():
        summary = fit.summary(notation="paper")
        columns |= {name: summary["estimate"], f"{name} sd": summary["sd"]}
    return pd.DataFrame(columns)


def canvas(columns: int = 1, **sharing):
    """Return a figure and its axes, in the cards' style."""
    figure = Figure(figsize=(2.4 + 4 * columns, 3.8), layout="constrained")
    axes = figure.subplots(1, columns, **sharing)
    for ax in np.ravel(axes):
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(alpha=0.25)
        ax.set_axisbelow(True)
    return figure, axes
