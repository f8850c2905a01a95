"""Run a study's fits, one to a core, and keep each result as it comes so that a run cut short can be resumed."""

import json
import time
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fieldlife.studies.pool import run_jobs

Result = dict[str, Any]
Job = Callable[[], Result]


def seeded(job: Callable[[np.random.Generator], Result], replicates: int, seed: int) -> dict[str, Job]:
    """A job for each replicate. Its random numbers do not depend on how many others there are."""
    return {str(each): partial(job, np.random.default_rng([seed, each])) for each in range(replicates)}


def _timed(job: Job) -> Result:
    start = time.process_time()
    return job() | {"cpu_seconds": time.process_time() - start}


class Journal:
    """One setting's results. The file has a line of JSON for each, and many settings may share it."""

    def __init__(self, setting: str, path: Path | None = None) -> None:
        self.setting, self.path = setting, path
        self.cpu_seconds = 0.0

    def run(self, jobs: Mapping[str, Job]) -> tuple[pd.DataFrame, str]:
        """The results by case, and the count of failed fits. Those are not kept, so the next run tries them again."""
        results = self._read()
        waiting = [case for case in jobs if case not in results]
        print(f"{self.setting}: {len(waiting)} to fit, {len(jobs) - len(waiting)} on file", flush=True)

        def keep(finished: dict[int, Any]) -> None:
            position, result = next(reversed(finished.items()))
            case = waiting[position]
            if isinstance(result, Exception):
                told = "failed\n" + "".join(traceback.format_exception(result))
            else:
                line = json.dumps({"setting": self.setting, "case": case} | result, default=lambda x: x.item())
                results[case] = json.loads(line)
                self._append(line)
                told = _in_brief(results[case])
            print(f"  {len(finished)}/{len(waiting)} {self.setting} {case}: {told}", flush=True)

        timed = (partial(_timed, jobs[case]) for case in waiting)
        run_jobs(timed, len(waiting), label=self.setting, progressbar=False, on_result=keep)
        done = [results[case] for case in jobs if case in results]
        self.cpu_seconds = sum(result["cpu_seconds"] for result in done)
        return pd.DataFrame(done), str(len(jobs) - len(done) or "none")

    def _read(self) -> dict[str, Result]:
        if not (self.path and self.path.exists()):
            return {}
        results, text = {}, self.path.read_text("utf-8")
        for number, line in enumerate(text.splitlines(), 1):
            try:
                result = json.loads(line)
            except json.JSONDecodeError:
                print(f"Line {number} of {self.path} was cut short, and is passed over.", flush=True)
            else:
                if result["setting"] == self.setting:
                    results[result["case"]] = result
        if text and not text.endswith("\n"):
            self._append("")
        return results

    def _append(self, line: str) -> None:
        if self.path:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(line + "\n")


def _in_brief(result: Result) -> str:
    return ", ".join(
        f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in result.items()
        if isinstance(value, int | float)
    )
