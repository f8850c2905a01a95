"""Work across several fits."""
