"""Draw readme.png: the forecast and the bad lot of the simulated fleet in the README's first example."""

from pathlib import Path

from matplotlib import pyplot

import fieldlife as fl

units, claims = fl.simulate.fleet(18, 2000, scale=120, warranty=24, cost=300, bad_lots={"2024-01": 3}, random_seed=1)
data = fl.WarrantyData.from_records(
    units, claims, unit="unit", sold="sold", claimed="claimed", cost="cost", warranty=24, as_of="2024-12-31"
)
fit = fl.Fleet(data).sample(random_seed=1)

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11.5, 4.6), layout="constrained")
figure.get_layout_engine().set(wspace=0.05)
fit.plot("forecast", ax=left, periods=24, random_seed=1)
fit.plot("groups", ax=right)

heading = {"loc": "left", "size": 12, "weight": "bold", "pad": 22}
left.set_title("How many claims are coming? (simulated fleet)", **heading)
right.set_title("Which lot is bad?", **heading)
right.set(xlabel="Lot, by month of sale", ylabel="Claim rate against the typical lot")
right.set_yticks([0.5, 1, 2, 3], ["0.5×", "1×", "2×", "3×"])
figure.savefig(Path(__file__).with_suffix(".png"), dpi=120)
