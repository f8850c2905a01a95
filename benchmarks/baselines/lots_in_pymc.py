"""Pooled lots in plain PyMC: a censored Weibull with non-centred effects on log scale, sampled by nutpie."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import nutpie
import pandas as pd
import pymc as pm

from benchmarks import problems
from benchmarks.measuring import Run, timed
from benchmarks.problems import LOT_PRIORS


def build(units: pd.DataFrame) -> pm.Model:
    """Identical rows are merged, as fieldlife merges them."""
    rows = units.groupby(["lot", "time", "event"]).size().reset_index(name="count")
    lot, labels = pd.factorize(rows["lot"], sort=True)
    log_age, failed, count = np.log(rows["time"].to_numpy()), rows["event"].to_numpy(), rows["count"].to_numpy()
    with pm.Model() as model:
        shape, scale, group_sd = (getattr(pm, law)(name, **arguments) for name, (law, arguments) in LOT_PRIORS.items())
        log_scale = pm.math.log(scale) + group_sd * pm.Normal("z", shape=labels.size)
        height = shape * (log_age - log_scale[lot])
        log_hazard = pm.math.log(shape) + height - log_age
        pm.Potential("likelihood", (count * (failed * log_hazard - pm.math.exp(height))).sum())
    return model


def sample(folder: Path, seeds: list[int]) -> list[Run]:
    """Only the sampling is timed. The model is built and compiled once, before the clock starts."""
    compiled, runs = nutpie.compile_pymc_model(build(pd.read_csv(folder / "units.csv"))), []
    for seed in seeds:
        run = timed(
            nutpie.sample, compiled, seed=seed, draws=problems.DRAWS, chains=problems.CHAINS, progress_bar=False
        )
        draws = {name: run.answer.posterior[name].to_numpy() for name in LOT_PRIORS}
        runs.append(replace(run, answer=draws, note=str(int(run.answer.sample_stats["diverging"].sum()))))
    return runs
