"""Print the dependencies, and those of the extras named, each held to its lower bound."""

import sys
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    project = project["project"]
    extras = (line for name in sys.argv[1:] for line in project["optional-dependencies"][name])
    for requirement in (*project["dependencies"], *extras):
        if ">=" not in requirement:
            sys.exit(f"pyproject.toml: {requirement} has no lower bound")
        print(requirement.replace(">=", "=="))
