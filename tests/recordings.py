"""Run the command on third-party recordings, and score it with the scorers that come with them."""

import importlib.util
import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import adcjitter
from adcjitter.cli import cli

PI = ("--dtype", "uint16", "--channels", 5, "--header-bytes", 8, "--sample-rate", 31250)


def process(*arguments):
    """Return the corrected samples and the summary."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "clean.h5")
        words = ["process", *map(str, arguments), "-o", str(output), "--json"]
        result = CliRunner().invoke(cli, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return adcjitter.load(output).samples, json.loads(result.stdout)


class Recordings:
    """Each method returns the score before and after, in decibels."""

    def __init__(self, data):
        spec = importlib.util.spec_from_file_location("scorers", data.parent / "recordings.py")
        self.scorers, self.folder = importlib.util.module_from_spec(spec), data / "recordings"
        spec.loader.exec_module(self.scorers)
        self.pi_file = self.folder / "pi-adc" / "adcData14kOg15k.bin"

    def _wav(self, *path):
        with warnings.catch_warnings(action="ignore"):
            return self.scorers.read_wav(self.folder.joinpath(*path))

    def pi(self, channel):
        options = ("--select", "0,1", "--reference-channel", 1 - channel, "--keep-pilot")
        both = self.scorers.read_pi(self.pi_file), process(self.pi_file, *PI, *options)[0]
        return [self.scorers.pi_db(each[channel], (15e3, 14e3)[channel]) for each in both]

    def tape(self, clip, evidence):
        sent, left, right = (
            f"IO_{clip}_{each}.wav" for each in ("input_L", "target_L", "target_R")
        )
        tape = self.folder / "tape"
        options = {
            "reference": ("--with", tape / right, "--reference-channel", 1, "--pilot", "6kHz"),
            "sent": ("--sent", tape / sent),
        }[evidence]
        both = self._wav("tape", left), process(tape / left, *options)[0][0]
        return [self.scorers.tape_db(each, self._wav("tape", sent)) for each in both]

    def ftir(self):
        before, after = [], []
        for scan in (1, 2):
            signal, laser = (self.folder / "ftir" / f"{c}-scan{scan}.csv.gz" for c in ("C1", "C3"))
            before.append(np.loadtxt(signal, skiprows=3))
            options = ("--with", laser, "--reference-channel", 1, "--sample-rate", "1MHz")
            after.append(process(signal, *options)[0][0])
        return [self.scorers.ftir_db(*each) for each in (before, after)]

    def turntable(self):
        path = self.folder / "turntable" / "reloop.wav"
        both = self._wav(path), process(path, "--keep-pilot", "--drift", "apply")[0][0]
        return [self.scorers.turntable_db(each) for each in both]
