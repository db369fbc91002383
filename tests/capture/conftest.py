import h5py
import numpy as np
import pytest

from adcjitter import InputError, load


@pytest.fixture
def codes():
    """Three channels of 12-bit codes."""
    return np.random.default_rng(0).integers(-2048, 2048, (3, 200)).astype(np.int16)


@pytest.fixture
def file(tmp_path):
    """Writes text or bytes."""

    def write(content, name="x.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def hdf5(tmp_path):
    """Writes datasets and top-level attributes with h5py alone."""

    def write(datasets, name="capture.h5", **attributes):
        with h5py.File(tmp_path / name, "w") as file:
            file.attrs.update(attributes)
            for key, value in datasets.items():
                file[key] = value
        return tmp_path / name

    return write


@pytest.fixture
def refusal():
    """Returns the message with which a file is refused, without the file's folder."""

    def message(path, **options):
        with pytest.raises(InputError) as caught:
            load(path, **options)
        assert path.name in str(caught.value)
        return str(caught.value).replace(str(path.parent), "")

    return message
