"""Undo a kernel."""
