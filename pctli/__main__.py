"""``python -m pctli`` is the ``pctli`` command."""

from pctli.cli import main

if __name__ == "__main__":
    main()
