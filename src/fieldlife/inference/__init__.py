"""Optimiser, NUTS and compilation. This package knows log densities, not reliability."""
