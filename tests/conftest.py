import importlib.util
import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from adcjitter.cli import cli

OUTSIDE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def outside_data():
    """Files that other people made, which their licences keep out of this project."""
    if not OUTSIDE_DATA.is_dir():
        pytest.skip("third-party captures are not present in ../shared/data")
    return OUTSIDE_DATA


@pytest.fixture(scope="session")
def radio(outside_data):
    """The plain receivers that come with the third-party radio captures."""
    spec = importlib.util.spec_from_file_location("radio", outside_data.parent / "radio.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class Command:
    """Runs `adcjitter` in this process and checks how it ended."""

    def __call__(self, *arguments, status=0):
        result = CliRunner().invoke(cli, [str(each) for each in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    def json(self, *arguments):
        def not_strict(constant):
            raise AssertionError(f"{constant} is not JSON")

        return json.loads(self(*arguments, "--json").stdout, parse_constant=not_strict)

    def error(self, *arguments):
        return self(*arguments, status=2).stderr


@pytest.fixture
def run():
    return Command()
