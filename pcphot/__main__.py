"""`python -m pcphot` is the `pcphot` command."""

import sys

from pcphot.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
