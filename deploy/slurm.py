"""`mojiflow slurm`, under the name that it had before it was part of the package."""

import sys

from mojiflow.cli import main

if __name__ == "__main__":
    sys.exit(main(["slurm", *sys.argv[1:]]))
