"""The same fits in other tools. Each module imports one tool, so that a missing one costs only its rows."""
