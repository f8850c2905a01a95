"""Speed and memory of fieldlife beside other tools. Run with `python -m benchmarks`."""
