"""``python -m fieldlife`` is the ``fieldlife`` command."""

from fieldlife.cli import main

if __name__ == "__main__":
    main()
