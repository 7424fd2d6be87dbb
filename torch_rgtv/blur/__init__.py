"""Convolution, borders, kernels and colour: how a photo is formed."""
