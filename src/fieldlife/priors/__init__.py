"""Prior distributions, the parameters that they are for, and what is assumed about each."""
