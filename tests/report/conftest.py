from html.parser import HTMLParser
from pathlib import Path

import pytest

import adcjitter
from adcjitter.cli import cli

CAPTURES = Path(__file__).resolve().parents[2] / "captures"


class Page(HTMLParser):
    """A page as a parser that did not write it sees it."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        if data.strip() and self.tags[-1][0] == "span":  # It continues its cell.
            self.texts[-1] = (self.texts[-1][0], self.texts[-1][1] + data)
        elif data.strip():
            self.texts.append((self.tags[-1][0], data))

    def text_of(self, tag):
        return [text for name, text in self.texts if name == tag]

    @property
    def pictures(self):
        return [attributes["id"] for tag, attributes in self.tags if tag == "figure"]


@pytest.fixture(scope="session")
def read_page():
    return Page


@pytest.fixture(scope="session")
def demo():
    return CAPTURES / "demo.h5"


@pytest.fixture(scope="session")
def result_file(demo, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "clean.h5"
    cli.main(["process", str(demo), "-o", str(path)], standalone_mode=False)
    return path


@pytest.fixture(scope="session")
def simulated():
    def make(name, changes):
        return adcjitter.simulate(adcjitter.load_design(CAPTURES / f"{name}.toml", changes))

    return make
