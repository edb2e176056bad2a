"""The netmetabin command."""

from netmetabin.cli.run import main

__all__ = ["main"]
