"""Draw tutorial.png: the probability plot of the made-up pumps in the tutorial."""

from pathlib import Path

import pandas as pd

import fieldlife as fl

pumps = pd.DataFrame(
    {"hours": [1450, 2150, 2900, 3570, 4100, 4450, 4800, 5000], "failed": [1] * 7 + [0], "units": [1] * 7 + [193]}
)
ax = fl.Lifetime(pumps, time="hours", event="failed", count="units").mle().plot("probability")
ax.figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)
