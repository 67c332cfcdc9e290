import json
import sys
from dataclasses import dataclass

import pytest
from hypothesis import settings

from spanwatch.cli.app import main
from tests.rig import ROOT

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """Other people's measurements, which are read in place and are no part of this project."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real measurements are not in ../shared/data")
    return folder


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def refusal(self):
        """The one message of a command that met bad input."""
        assert (self.status, self.out) == (2, ""), self.err
        assert self.err.count("\n") == 1, self.err
        return self.err


@pytest.fixture
def spanwatch(monkeypatch, capsys):
    """Runs the command within this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["spanwatch", *map(str, arguments)])
        monkeypatch.setenv("SPANWATCH_DEBUG", "1")
        with pytest.raises(SystemExit) as ending:
            main()
        return Finished(ending.value.code or 0, *capsys.readouterr())

    return run
