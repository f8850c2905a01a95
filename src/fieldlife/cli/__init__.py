"""The ``fieldlife`` command.

It is a client of the public API. No module here imports a numerical library until a command runs, so that
``--help`` answers at once.
"""

from fieldlife.cli.app import main

__all__ = ["main"]
