"""`python -m eiae_localization` is the `eiae` command."""

import sys

from eiae_localization.cli import main

if __name__ == "__main__":
    sys.exit(main())
