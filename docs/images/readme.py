"""Draw readme.png: a forecast and a probability plot of the simulated fleet in tests/samples/warranty."""

from pathlib import Path

from matplotlib import pyplot

import fieldlife as fl

HERE = Path(__file__).parent
FLEET = HERE.parents[1] / "tests" / "samples" / "warranty"

data = fl.WarrantyData.from_records(
    FLEET / "sales.csv",
    FLEET / "claims.csv",
    sold="sold",
    claimed="claimed",
    quantity="units",
    unit="serial",
    as_of="2025-12-31",
    period="week",
    warranty=104,
)
fit = fl.DelayedClaims(data, delay=8).sample(draws=500, random_seed=1)

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11.5, 4.5), layout="constrained")
fit.plot("forecast", ax=left, periods=78)
fit.plot("probability", ax=right)
left.set_title("Forecast of claims, simulated fleet", loc="left", size=11, weight="bold")
figure.savefig(HERE / "readme.png", dpi=120)
