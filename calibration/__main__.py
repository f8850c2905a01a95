"""Run the calibration studies, and write their tables into docs/calibration.md."""

import argparse
import os
from pathlib import Path

from calibration import coverage, forecasts, misfit, page, ranks

PAGE = Path(__file__).parents[1] / "docs" / "calibration.md"
REPLICATES = 400
SETTINGS = {setting.name: setting for module in (coverage, ranks, forecasts, misfit) for setting in module.SETTINGS}


def cpu_seconds() -> float:
    return sum(os.times()[:4])


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m calibration", description=__doc__)
    parser.add_argument("settings", nargs="*", help=f"by default all of: {', '.join(SETTINGS)}")
    parser.add_argument(
        "--replicates",
        type=int,
        default=REPLICATES,
        help=f"data sets for each setting; with any number but {REPLICATES} the tables are only printed",
    )
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.settings if name not in SETTINGS]:
        parser.error(f"no setting is called {unknown[0]!r}. Choose from: {', '.join(SETTINGS)}")
    if options.replicates < 1:
        parser.error("--replicates must be 1 or more")

    for name in options.settings or SETTINGS:
        setting, start = SETTINGS[name], cpu_seconds()
        rows, failed = setting.run(options.replicates, setting.seed)
        seconds = f"{cpu_seconds() - start:.0f}"
        print(page.table_of(setting.table, page.lines_of(name, rows)))
        print(f"Failed fits: {failed}. CPU seconds: {seconds}.\n", flush=True)
        if options.replicates == REPLICATES:
            text = page.with_rows(PAGE.read_text("utf-8"), setting.table, name, rows, list(SETTINGS))
            account = [setting.description, str(REPLICATES), failed, seconds]
            PAGE.write_text(page.with_rows(text, "settings", name, [account], list(SETTINGS)), "utf-8")


if __name__ == "__main__":
    main()
