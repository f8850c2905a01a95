"""From a chain of curves to the log-likelihood of a table."""
