"""Thin modules that hold constants and parameters. The mathematics lives below them."""
