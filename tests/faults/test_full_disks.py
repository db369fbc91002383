import errno
from pathlib import Path

import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

from adcjitter import InputError
from adcjitter.capture.writers import npy
from adcjitter.capture.writing import open_writer
from adcjitter.files.atomic import atomic_output
from adcjitter.files.lock import locked
from adcjitter.jit.compiled import kernel

# Opening any file of the cache for writing fails, as on a full disk.
FULL_CACHE = """
import errno, os, sys
from adcjitter.cli import main

def full(event, arguments):
    if event == "open" and str(arguments[0]).startswith(os.environ["MPLCONFIGDIR"]):
        if arguments[2] & (os.O_WRONLY | os.O_RDWR):
            raise OSError(errno.ENOSPC, "No space left on device")

sys.addaudithook(full)
main()
"""


def full(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")


def twice(value):
    return 2 * value


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    return tmp_path


def test_a_kernel_runs_on_a_full_disk_and_leaves_no_index(cache, monkeypatch):
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    assert kernel(twice)(2) == 4
    assert not list(cache.rglob("*.nbi"))


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_truncated_cache_is_rebuilt(cache, pattern):
    kernel(twice)(1)
    (file,) = cache.rglob(pattern)
    file.write_bytes(file.read_bytes()[:20])
    assert kernel(twice)(2) == 4
    again = kernel(twice)
    assert again(3) == 6 and again.stats.cache_hits


def test_code_of_another_signature_is_never_loaded(cache):
    first = kernel(twice)
    first(np.ones(2)), first(np.ones((2, 2), np.float32))
    one, other = cache.rglob("*.nbc")
    other.write_bytes(one.read_bytes())
    for hits in (1, 2):  # The entry is mended on the way.
        again = kernel(twice)
        assert again(np.ones(2)).sum() == 4 and again(np.ones((2, 2), np.float32)).sum() == 8
        assert sum(again.stats.cache_hits.values()) == hits


def test_the_cache_is_locked_while_it_is_saved(cache, monkeypatch):
    monkeypatch.setattr("adcjitter.files.lock._PATIENCE_S", 0)
    save, refusals = IndexDataCacheFile._save_data, []

    def save_beside_a_rival(files, *entry):
        with pytest.raises(InputError) as caught, locked(Path(files._index_path)):
            pass
        refusals.append(caught.value)
        save(files, *entry)

    monkeypatch.setattr(IndexDataCacheFile, "_save_data", save_beside_a_rival)
    assert kernel(twice)(2) == 4 and len(refusals) == 1
    assert sorted(path.suffix for path in cache.rglob("*.*")) == [".nbc", ".nbi"]


def test_a_plot_is_drawn_with_matplotlibs_cache_full(python, tmp_path):
    np.savetxt(tmp_path / "log.txt", np.random.default_rng(0).normal(0, 1e-9, 100))
    arguments = ("clock", "fit", "log.txt", "--interval", 1, "--plot", "fit.png")
    process = python(FULL_CACHE, *arguments, MPLCONFIGDIR=str(tmp_path / "cache"))
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_only_the_outputs_own_failure_is_blamed_on_it(tmp_path, monkeypatch):
    target = tmp_path / "a.npy"
    with pytest.raises(OSError, match="elsewhere"), atomic_output(target):
        raise OSError(errno.ENOSPC, "", str(tmp_path / "elsewhere" / "cache"))
    with pytest.raises(OSError, match="No space"), open_writer(target, channels=1, length=4):
        full()
    monkeypatch.setattr(npy.Sink, "write", full)
    with (
        pytest.raises(InputError, match=r"could not write .*a\.npy: No space"),
        open_writer(target, channels=1, length=4) as writer,
    ):
        writer.append(np.ones(4))
    assert not list(tmp_path.iterdir())
