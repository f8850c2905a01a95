"""Formulas, ranges and quadrature rules that run on PyTensor variables and NumPy arrays alike."""
