"""Runs the command as `python -m hypersynth`."""

import sys

from hypersynth.cli import main

if __name__ == "__main__":
    sys.exit(main())
