"""What every model shares: parameters, the life distribution, and the way from a likelihood to an estimate."""
