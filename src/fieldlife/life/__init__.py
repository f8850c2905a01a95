"""The true life: its families, its parameters, and how its causes of failure combine."""
