"""The cache of compiled kernels, as new processes meet it."""

import importlib
import os
import subprocess
import sys
from functools import cache

import pytest

from mojiflow.storage.compiled import kernels

CALLEE = """
from collections import namedtuple
from mojiflow.storage.compiled.kernels import kernel

Pair = namedtuple("Pair", "first second")
STEP = 1

@kernel(nogil=True)
def doubled(x):
    return 2 * x
"""
CALLER = """
from toy_callee import STEP, doubled
from mojiflow.storage.compiled.kernels import kernel

@kernel
def odd(x):
    return doubled(x) + STEP

@kernel
def first(pair):
    return pair.first
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the toy kernels afresh, as a new process would."""
    monkeypatch.setattr(kernels, "_FOLDER", tmp_path / "cache")
    monkeypatch.setattr(kernels._KernelCache, "_writable", True)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)

    def imported(callee=CALLEE):
        kernels._source_digest.cache_clear()
        for name, source in {"toy_callee": callee, "toy_caller": CALLER}.items():
            (tmp_path / f"{name}.py").write_text(source, "utf-8")
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("toy_caller")

    return imported


def compiles(toy):
    assert toy.odd(3) == 7
    return bool(toy.odd.stats.cache_misses)


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:-999] + bytes(99) + data[-900:]],
    ids=["emptied", "truncated", "holed"],
)
def test_a_damaged_file_is_compiled_again_once(start, tmp_path, damage):
    assert [compiles(start()), compiles(start())] == [True, False]
    for file in (tmp_path / "cache").iterdir():
        file.write_bytes(damage(file.read_bytes()))
    assert [compiles(start()), compiles(start())] == [True, False]


def test_with_nowhere_to_write_kernels_work_and_say_so_once(start, tmp_path, caplog):
    (tmp_path / "cache").touch()
    assert compiles(start())
    assert caplog.text.count("MOJIFLOW_CACHE") == 1


def test_a_folder_that_cannot_be_written_is_still_read(start, monkeypatch):
    assert compiles(start())
    monkeypatch.delattr(kernels, "put")
    assert not compiles(start())


def test_what_is_compiled_in_from_another_module_is_never_stale(start):
    assert start().odd(3) == 7
    assert start(CALLEE.replace("2 * x", "4 * x")).odd(3) == 13
    toy = start()
    toy.STEP = 2
    assert toy.odd(3) == 8
    for fields, expected in ("first second", 1), ("second first", 2):
        toy = start(CALLEE.replace("first second", fields))
        assert toy.first(sys.modules["toy_callee"].Pair(1, 2)) == expected


def test_processes_that_start_together_keep_each_signature_apart(start, tmp_path, monkeypatch):
    start()
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "shared")}
    script = "from toy_caller import odd; odd({})"
    starters = [
        subprocess.Popen([sys.executable, "-c", script.format(x)], cwd=tmp_path, env=environment)
        for x in (1, 1, 0.5)
    ]
    assert [starter.wait() for starter in starters] == [0, 0, 0]
    monkeypatch.setattr(kernels, "_FOLDER", tmp_path / "shared/mojiflow")
    whole, half = start(), start()
    assert (repr(whole.odd(3)), half.odd(0.25)) == ("7", 1.5)
    assert not whole.odd.stats.cache_misses and not half.odd.stats.cache_misses


@pytest.mark.parametrize("change", ["another method", "another argument", "no reduction"])
def test_a_numba_whose_private_parts_have_changed_only_compiles_again(
    start, monkeypatch, caplog, change
):
    from numba.core import caching, compiler

    assert kernels._fits_numba()
    if change == "another method":
        monkeypatch.setattr(caching.NullCache, "warm", lambda self: None, raising=False)
    elif change == "another argument":
        monkeypatch.setattr(caching.NullCache, "load_overload", lambda self, *given: None)
    else:
        monkeypatch.delattr(compiler.CompileResult, "_reduce")
    for name in ("_fits_numba", "_warn_of_numba"):
        monkeypatch.setattr(kernels, name, cache(getattr(kernels, name).__wrapped__))
    assert compiles(start())
    assert compiles(start())
    assert caplog.text.count("compiled code cannot be kept with Numba") == 1
