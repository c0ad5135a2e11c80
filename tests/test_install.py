"""The main job runs from an installed copy, outside the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

ROOT = Path(__file__).parents[1]
MAIN_JOB = "compare rbts-growth --ratings str,dtr --cyber bus,ring,star --samples 500 --json"


def test_the_wheel_holds_all_that_the_main_job_needs(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    code = (
        "import opfrel, opfrel_networks, opfrel_solvers, sys\n"
        "for package in (opfrel, opfrel_networks, opfrel_solvers):\n"
        "    assert package.__file__.startswith(sys.argv[1]), package\n"
        "from opfrel.cli import main\n"
        "main(sys.argv[2:])\n"
    )
    # The kernels run as plain Python here, which spares compiling them a second time.
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-c", code, tmp_path, *MAIN_JOB.split(), "--out", "report.html"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert len(json.loads(done.stdout)["runs"]) == 6
    assert "EENS" in (tmp_path / "report.html").read_text()
