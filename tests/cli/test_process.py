"""What only a process of its own can show."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from opfrel.cli.session import working

SAVED = Path(__file__).parents[1] / "results" / "saved" / "run.json"


@pytest.mark.parametrize(("line", "code"), [("--help", 0), ("run --help", 0), ("run x --cov 2", 2)])
def test_help_and_mistakes_wait_for_no_numerical_library(line, code):
    command = [sys.executable, "-X", "importtime", "-m", "opfrel", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == code and "typer" in imported and "Traceback" not in done.stderr
    assert not imported & {"pandapower", "numba", "pandas", "matplotlib", "pyomo"}


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_a_closed_pipe_is_quiet_and_the_file_is_still_written(options, tmp_path):
    script = "import opfrel, opfrel.cli; opfrel.assess = opfrel.load_result; opfrel.cli.main()"
    command = [sys.executable, "-c", script, "run", SAVED, "--out", tmp_path / "a.json", *options]
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.stderr == b"" and (tmp_path / "a.json").read_text() == SAVED.read_text()


@pytest.mark.parametrize(
    ("terminal", "module", "shown"),
    [(True, "opfrel_solvers.x", True), (True, "pandapower.x", False), (False, "opfrel.x", False)],
)
def test_a_terminal_is_told_when_our_kernels_compile(terminal, module, shown, capsys, monkeypatch):
    def kernel():
        return 1

    kernel.__module__ = module
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with working():
        numba.njit(kernel)()
    assert ("Compiling" in capsys.readouterr().err) == shown
