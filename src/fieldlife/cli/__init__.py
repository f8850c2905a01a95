"""The ``fieldlife`` command.

No module here imports a numerical library until a command runs, so that ``--help`` answers at once.
"""

from fieldlife.cli.interrupt import INTERRUPTED, exit_quietly_while_importing

__all__ = ["main"]


def main() -> None:
    """Run the command in ``sys.argv``."""
    try:
        exit_quietly_while_importing()
        from fieldlife.cli.app import run

        run()
    except KeyboardInterrupt:
        raise SystemExit(INTERRUPTED) from None
