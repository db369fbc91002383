"""A program that calls the library finds its process as it left it."""

import asyncio
import logging
import signal
import threading
import warnings

import pytest
import scipy.linalg  # noqa: F401
from threadpoolctl import threadpool_info, threadpool_limits

import adcjitter
from adcjitter.runtime.diagnostics import warnings_as_notes
from adcjitter.runtime.interrupts import uninterrupted
from adcjitter.runtime.sources import code_digest
from adcjitter.runtime.threads import one_blas_thread
from adcjitter.runtime.workers import with_one_thread

HANDLERS_FROM_C = """
import faulthandler, signal, adcjitter
for number in (signal.SIGTERM, signal.SIGINT):
    faulthandler.register(number)
adcjitter.save("a.h5", adcjitter.Capture([1.0, 2.0]))
for number in (signal.SIGTERM, signal.SIGINT):
    signal.raise_signal(number)
"""


def blas_threads(_=None):
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_overlapping_limits_on_blas_last_until_the_last_one_ends():
    with threadpool_limits(2, "blas"):
        before, first, second = blas_threads(), one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        during = blas_threads()
        second.__exit__(None, None, None)
        assert during == with_one_thread(blas_threads, None) == {1}
        assert blas_threads() == before


def test_saving_keeps_signal_handlers_that_were_installed_from_c(python):
    process = python(HANDLERS_FROM_C)
    assert process.communicate()[1].count("most recent call first") == 2
    assert process.returncode == 0


def test_an_event_loop_hears_once_of_a_signal_that_was_put_off():
    async def count():
        heard, loop = [], asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGHUP, heard.append, 1)
        with uninterrupted():
            signal.raise_signal(signal.SIGHUP)
        await asyncio.sleep(0.02)
        loop.remove_signal_handler(signal.SIGHUP)
        return len(heard)

    assert asyncio.run(count()) == 1


def test_only_the_command_line_and_its_workers_tune_the_allocator():
    package = adcjitter.runtime.sources.PACKAGE
    users = {p for p in package.rglob("*.py") if "keep_freed_memory" in p.read_text("utf-8")}
    names = {path.relative_to(package).as_posix() for path in users}
    assert names == {"runtime/allocator.py", "runtime/workers.py", "cli/__init__.py"}


def test_a_librarys_warnings_become_notes_but_those_of_other_threads_stay(caplog):
    notes, logger = [], logging.getLogger("peer.reader")

    def complain(text):
        warnings.warn(text, stacklevel=1)
        logger.warning("logged %s", text)

    with pytest.warns(UserWarning, match="theirs") as caught:
        filters = list(warnings.filters)
        with warnings_as_notes("Peer", notes):
            complain("ours")
            (other := threading.Thread(target=complain, args=["theirs"])).start()
            other.join()
        assert warnings.filters == filters and not logger.filters
    assert notes == ["Peer warns: ours", "Peer warns: logged ours"]
    assert len(caught) == 1 and caplog.messages == ["logged theirs"]


def test_the_code_digest_follows_the_code_alone(tmp_path):
    def digest(name, files):
        for file, content in files.items():
            (tmp_path / name / file).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name / file).write_bytes(content)
        return code_digest(tmp_path / name)

    usual = digest("usual", {"a/b.py": b"x = 1\n"})
    assert digest("copy", {"a/b.py": b"x = 1\r\n", "a/.old/b.py": b"", "a/b.pyc": b""}) == usual
    assert digest("edited", {"a/b.py": b"x = 2\n"}) != usual
    assert digest("moved", {"a/c.py": b"x = 1\n"}) != usual
