"""Ctrl-C during sampling."""

import json
import os
import subprocess
import sys

import pytest

# The run would take hours. The child interrupts itself once the sampler has had a second of processor time.
CHILD = """
import json, os, signal, sys, threading, time, warnings
import psutil, fieldlife as fl
from robustness.builders import build, fleet

warnings.simplefilter("ignore")
signal.signal(signal.SIGINT, signal.default_int_handler)
model = build(sys.argv[1], fleet(), **json.loads(sys.argv[2]))
before = model.sample(draws=10, tune=10, chains=2, random_seed=1).loglik


def interrupt(start=time.process_time()):
    while time.process_time() < start + 1:
        time.sleep(0.02)
    os.kill(os.getpid(), signal.SIGINT)


threading.Thread(target=interrupt, daemon=True).start()
try:
    model.sample(draws=10, tune=5_000_000, chains=8, cores=2)
except KeyboardInterrupt:
    start = time.process_time()
    time.sleep(0.5)
    outcome = {"busy": time.process_time() - start > 0.1, "children": len(psutil.Process().children())}
    again = model.sample(draws=10, tune=10, chains=2, random_seed=1).loglik
    print(json.dumps(outcome | {"usable": again == before}))
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGINT to send")
@pytest.mark.parametrize(("name", "settings"), [("Lifetime", {}), ("DelayedClaims", {"delay": None})])
def test_sampling_stops_and_leaves_no_worker(name, settings):
    child = subprocess.run(
        [sys.executable, "-c", CHILD, name, json.dumps(settings)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert child.returncode == 0, child.stderr
    assert json.loads(child.stdout) == {"busy": False, "children": 0, "usable": True}
