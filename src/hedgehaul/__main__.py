"""`python -m hedgehaul`."""

import sys

from hedgehaul.cli import main

if __name__ == "__main__":
    sys.exit(main())
