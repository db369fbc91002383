"""`help()` answers for every public name, its example runs, and the API page lists it."""

import doctest
import inspect
import re
from pathlib import Path

import pytest
from matplotlib import pyplot

import adcjitter
from adcjitter import clocks, plots, tracking

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (adcjitter, clocks, plots, tracking)
    for name in module.__all__
}


def entries(text, section):
    body = re.split(r"\n\n\w+\n---", text.partition(f"{section}\n---")[2])[0]
    return set(", ".join(re.findall(r"(?m)^\**(\w[\w, ]*)(?: :|$)", body)).split(", "))


@pytest.mark.parametrize("name", PUBLIC)
def test_help_is_complete_and_its_example_runs(name, tmp_path, monkeypatch):
    item, text = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    explained = entries(text, "Parameters")
    if inspect.isclass(item):
        explained |= entries(text, "Attributes")
    else:
        assert "Returns\n---" in text
    wanted = ["message"] if item is adcjitter.InputError else inspect.signature(item).parameters
    assert {each for each in wanted if not each.startswith("_")} <= explained

    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    example = doctest.DocTestParser().get_doctest(
        text.partition("Examples\n---")[2], {}, name, "", 0
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    pyplot.close("all")
    assert attempted and not failed


def test_the_api_page_lists_every_name():
    page = (Path(__file__).parents[1] / "docs/api.md").read_text("utf-8")
    assert [name for name in PUBLIC if not re.search(rf"`{name.split('.')[-1]}[`(]", page)] == []
