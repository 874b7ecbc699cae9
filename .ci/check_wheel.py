"""Check that a wheel holds every module, model and data file of the checkout, and no stray name."""

import sys
import zipfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
SUBPACKAGES = ("analytics", "dictionaries", "pipeline", "storage")


def expected_files() -> dict[str, Path]:
    files = {"mojiflow/dask_config.yaml": CHECKOUT / "dask_config.yaml"}
    for folder in ("mojiflow", *SUBPACKAGES):
        prefix = "" if folder == "mojiflow" else "mojiflow/"
        for path in (CHECKOUT / folder).rglob("*"):
            if path.is_file() and "__pycache__" not in path.parts and path.name[0] != ".":
                files.setdefault(prefix + path.relative_to(CHECKOUT).as_posix(), path)
    return files


def problems(wheel: zipfile.ZipFile) -> list[str]:
    names = set(wheel.namelist())
    found = [f"outside the package: {n}" for n in sorted(names) if not n.startswith("mojiflow")]
    for name, path in sorted(expected_files().items()):
        if name not in names:
            found.append(f"missing: {name}")
        elif wheel.read(name) != path.read_bytes():
            found.append(f"differs from the checkout: {name}")
    if not any(n.startswith("mojiflow/dictionaries/models/") for n in names):
        found.append("there are no models")
    return found


if __name__ == "__main__":
    with zipfile.ZipFile(sys.argv[1]) as archive:
        sys.exit("\n".join(problems(archive)) or 0)
