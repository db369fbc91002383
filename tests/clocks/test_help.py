"""`help()` answers for every public name of the clocks and the trackers, and its example runs."""

import doctest
import inspect
import re

import pytest

from adcjitter import clocks, tracking

PUBLIC = [getattr(module, name) for module in (clocks, tracking) for name in module.__all__]


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_help_is_complete_and_its_example_runs(item, tmp_path, monkeypatch):
    text = inspect.getdoc(item)
    entries = re.findall(r"(?m)^(\w[\w, ]*)(?: :|$)", text.partition("Parameters\n---")[2])
    assert set(inspect.signature(item).parameters) <= set(", ".join(entries).split(", "))
    assert inspect.isclass(item) or "Returns\n---" in text
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {}, item.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
