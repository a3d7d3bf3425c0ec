"""Noise models, benchmark, metrics, plots and reports."""
