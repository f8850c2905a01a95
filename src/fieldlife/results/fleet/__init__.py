"""Forecasts and checks for a likelihood of cells."""
