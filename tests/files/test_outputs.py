import csv
import errno
import io
import json

import numpy as np
import pytest

from adcjitter import InputError
from adcjitter.files.atomic import atomic_output, check_output
from adcjitter.files.csv_out import write_csv
from adcjitter.files.strict_json import to_json


@pytest.fixture
def earlier(tmp_path):
    (tmp_path / "out").write_text("earlier")
    return tmp_path / "out"


def test_the_name_changes_hands_only_at_the_end(earlier):
    with atomic_output(earlier, force=True) as partial:
        partial.write_text("new")
        assert earlier.read_text() == "earlier"
    assert [path.read_text() for path in earlier.parent.iterdir()] == ["new"]


@pytest.mark.parametrize(
    ("fault", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, ""), InputError)],
)
def test_a_fault_leaves_only_the_earlier_output(earlier, fault, seen):
    with pytest.raises(seen), atomic_output(earlier, force=True) as partial:
        partial.write_text("half")
        raise fault
    assert [path.read_text() for path in earlier.parent.iterdir()] == ["earlier"]


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    with pytest.raises(InputError, match="--force"), atomic_output(tmp_path / "out"):
        (tmp_path / "out").write_text("another run")
    assert (tmp_path / "out").read_text() == "another run"


def test_an_input_is_known_under_another_name(earlier):
    (link := earlier.with_name("link")).symlink_to(earlier)
    with pytest.raises(InputError, match="is an input"):
        check_output(earlier, force=True, inputs=[link])


def test_csv_keeps_digits_and_text_stays_text():
    write_csv(file := io.StringIO(), ["=1+1", "a,b"], [[-0.1 - 0.2, " @x"], [np.nan, None]])
    assert list(csv.reader(file.getvalue().splitlines())) == [
        ["'=1+1", "a,b"],
        ["-0.30000000000000004", "' @x"],
        ["nan", ""],
    ]


def test_json_has_null_for_what_is_not_finite():
    text = to_json({"a": np.array([[1.5, np.nan]]), "b": (np.float32("inf"), np.int8(3))})
    assert json.loads(text) == {"a": [[1.5, None]], "b": [None, 3]}
