"""The `photic` command: parses, calls, prints."""

from photic_cli.dispatch import main

__all__ = ["main"]
