"""Pixel graphs, their Laplacians, priors and spectra."""
