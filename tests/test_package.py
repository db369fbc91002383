"""The package's shape: its public names, its layers and what starting it costs."""

import ast
import os
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import click
import pytest

import adcjitter
from adcjitter.cli import cli

PACKAGE = Path(adcjitter.__file__).parent
NUMERICAL = ("correct", "dsp", "kalman", "metrics", "models")


def imported_by(folder):
    for path in (PACKAGE / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level != 1:
                yield (node.module or "").split(".")[0]


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, text=True, env=os.environ | environment).strip()


def test_released_names_stay():
    released = """Block Capture Design InputError Report Result Var1Model dejitter dejitter_blocks
        load load_design make_report predict save simulate smooth sweep tone_figures"""
    assert set(released.split()) <= set(adcjitter.__all__)
    for module in (adcjitter, adcjitter.clocks, adcjitter.plots, adcjitter.tracking):
        for name in module.__all__:
            assert getattr(module, name).__doc__, name


@pytest.mark.parametrize("folder", NUMERICAL)
def test_numerical_code_knows_no_files_plots_or_commands(folder):
    assert not set(imported_by(folder)) & {"click", "h5py", "matplotlib", "cli", "report"}


def test_no_estimator_can_reach_the_simulator_or_its_truth():
    for folder in ("correct", "dsp", "kalman"):
        assert not set(imported_by(folder)) & {"synth", "metrics"}
        for path in (PACKAGE / folder).rglob("*.py"):
            assert "read_truth" not in path.read_text(encoding="utf-8")


def test_help_loads_no_numerical_library():
    code = "import sys; from adcjitter.cli import cli; cli(['--help'], standalone_mode=False); "
    assert python(code + "print('numpy' in sys.modules)").endswith("False")


def test_kernels_run_where_no_cache_folder_is_writable():
    code = """
import numba.core.caching, adcjitter
numba.core.caching.CacheImpl._locator_classes = []  # What Numba is left with in that case.
print(adcjitter.smooth([[0.0] * 5000], adcjitter.Var1Model([[0.9]], [[1.0]]), [[1.0]]).shape)
"""
    assert python(code) == "(1, 5000)"


def test_fresh_and_cached_kernels_give_the_same_bits(tmp_path):
    code = """
import zlib, numpy as np
from adcjitter.dsp.filling import Gaps
from adcjitter.dsp.grid import Grid, Sampling
grid = Grid(9000, Sampling(True), single=True)
rows = grid.padded(np.random.default_rng(0).standard_normal((1, 18000)).view(complex).cumsum(1))
Gaps(grid).fill(rows)
print(zlib.crc32(grid.forward(rows)))
"""
    fresh, cached = (python(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert fresh == cached


def test_every_command_shows_an_example(run):
    def commands(group, path):
        yield path
        if isinstance(group, click.Group):
            for name in group.list_commands(None):
                yield from commands(group.get_command(None, name), [*path, name])

    paths = list(commands(cli, []))
    assert len(paths) > 8
    for path in paths:
        examples = run(*path, "--help").stdout.partition("Example")[2]
        assert " ".join(["adcjitter", *path]) in examples


def test_no_modules_import_each_other_in_a_circle():
    def needs(path):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                yield from (each.with_suffix(".py") for each in (base, base / node.names[0].name))

    graph = {path: list(needs(path)) for path in PACKAGE.rglob("*.py")}
    assert len(list(TopologicalSorter(graph).static_order())) >= len(graph)
    assert "study" not in set(imported_by("pipeline"))
