"""One file for each way of observing a life distribution."""
