"""`python -m mojiflow`."""

import sys

from mojiflow.cli import main

if __name__ == "__main__":
    sys.exit(main())
