"""The path under which saved layers name the kernel initialiser."""

from .initialiser import Initialiser as Guesser

__all__ = ["Guesser"]
