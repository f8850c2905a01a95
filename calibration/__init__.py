"""Check by simulation that fieldlife's intervals hold the truth as often as they claim."""
