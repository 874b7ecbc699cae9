"""The reference pages name everything that exists, and their examples run."""

import argparse
import dataclasses
import inspect
import json
import re
from pathlib import Path

import pyarrow as pa
import pytest

import mojiflow
from mojiflow.cli import make_parser
from mojiflow.storage.job.schemas import EDIT_SCHEMA, SCHEMAS

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs/reference"
(_SUBPARSERS,) = (a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction))
COMMANDS = list(_SUBPARSERS.choices)


def section(page, heading):
    text = (DOCS / page).read_text("utf-8")
    return re.search(rf"^#+ {re.escape(heading)}\n(.*?)(?=^#|\Z)", text, re.M | re.S)[1]


def documented_columns(heading):
    rows = re.findall(r"^\| (`.*?`) \| (.*?) \| .+ \|$", section("job-format.md", heading), re.M)
    return {name: kind for names, kind in rows for name in re.findall(r"`(\w+)`", names)}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return f"`{function.__name__}{inspect.Signature(bare)}`"


@pytest.mark.parametrize("table", [*SCHEMAS, "edits"])
def test_every_column_is_documented_with_its_type(table):
    assert documented_columns("Tables") | documented_columns(table) == {
        f.name: f"list of {f.type.value_type}" if pa.types.is_list(f.type) else str(f.type)
        for f in SCHEMAS.get(table, EDIT_SCHEMA)
    }


def test_every_key_of_the_records_is_documented(fake, scans, tmp_path):
    (scans / "notes.txt").touch()
    job = mojiflow.run(scans, tmp_path / "job", workers=0).path
    commit = json.loads((job / "commits/0/000000001.json").read_bytes())
    part = commit["add"][0]
    records = {
        "manifest.json": json.loads((job / "manifest.json").read_bytes()),
        "sources.jsonl": json.loads((job / "sources.jsonl").read_bytes().splitlines()[0]),
        "skipped.jsonl": json.loads((job / "skipped.jsonl").read_bytes()),
        "Commit records": commit | part | part["pages"][0] | part["features"][0],
    }
    for heading, record in records.items():
        assert set(record) <= set(re.findall(r"`(\w+)`", section("job-format.md", heading)))


def test_the_examples_run(fake, scans, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mojiflow.run("scans", "job", workers=0)
    names = {"__name__": "__main__"}
    for page in ("python-api.md", "job-format.md", "proofreading.md"):
        for code in re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S):
            exec(code, names)
    assert len(names["lines"]) == 48
    assert len(names["worst"].fetchall()) == 8
    assert names["features"].shape == (12,)
    assert "第一章" in names["job"].table("lines")["text"].to_pylist()


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_documented(command):
    pattern = re.compile(rf"^## {re.escape(command)}\n(.*?)(?=^##? |\Z)", re.M | re.S)
    sections = [s for page in DOCS.glob("*.md") for s in pattern.findall(page.read_text("utf-8"))]
    assert sections, f"no page of docs/ has a section `## {command}`"
    actions = _SUBPARSERS.choices[command]._actions
    flags = {flag for action in actions for flag in action.option_strings if flag.startswith("--")}
    documented = set(re.findall(r"--[a-z][a-z-]+", "".join(sections)))
    assert flags - {"--help", "--verbose"} <= documented
    usage = "".join(re.findall(rf"```\n(mojiflow {command} .*?)```", sections[0], re.S)[:1])
    assert set(re.findall(r"--[a-z][a-z-]+", usage)) <= flags


def test_the_public_api_is_what_the_docs_say():
    text = "".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    listed = re.findall(r"`(\w+)`", re.search(r"The public names are (.*?), all", text)[1])
    assert set(listed) == set(mojiflow.__all__)
    methods = [getattr(mojiflow.Job, name) for name in dir(mojiflow.Job) if name[0] != "_"]
    for function in [*(getattr(mojiflow, name) for name in listed if name.islower()), *methods]:
        assert signature(function) in text
    for name, member in vars(mojiflow.Editor).items():
        assert name.startswith("_") or signature(member) in section("proofreading.md", "Editor")
    for field in dataclasses.fields(mojiflow.Spot):
        assert field.name[0] == "_" or f"`{field.name}`" in section("proofreading.md", "Spot")
    for field in dataclasses.fields(mojiflow.Status):
        assert f"`{field.name}`" in section("python-api.md", "Status")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", own.lower()).replace(" ", "-") for own in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in [*ROOT.glob("README*.md"), *DOCS.parent.rglob("*.md")]:
        for path, anchor in re.findall(r"\]\(([^):#\s]*)#?([^):\s]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
