"""One seed gives one result, wherever the batches run and whatever befalls the workers."""

import subprocess
import sys

import loky
import psutil
import pytest

import opfrel
from opfrel.execution.processes import Processes
from opfrel.methods.core.crude import SampleJob

RUNS = [
    {"method": "sample", "cov": 0.03, "ratings": "dtr", "cyber": "ring"},
    {"method": "importance", "cov": 0.003},
    {"method": "sequential", "years": 200},
]


def figures(result):
    found = result.to_dict()
    return {key: found[key] for key in ("states", "indices", "buses", "convergence")}


@pytest.fixture
def remote_tasks(monkeypatch):
    """Leave all batches to the workers, however slowly they start, and count the tasks."""
    tasks, result = [], Processes.result
    monkeypatch.setattr(Processes, "helps", False)
    monkeypatch.setattr(Processes, "room", lambda pool: 4)

    def counted(pool, task, batches):
        tasks.append(batches)
        return result(pool, task, batches)

    monkeypatch.setattr(Processes, "result", counted)
    return tasks


@pytest.mark.parametrize("options", RUNS, ids=lambda options: options["method"])
def test_workers_change_nothing(options, remote_tasks):
    assert figures(opfrel.assess("rbts", workers=2, **options)) == figures(
        opfrel.assess("rbts", **options)
    )
    assert len(remote_tasks) > 1


def test_a_ranking_needs_no_batch_of_the_caller_s_own(remote_tasks):
    alone, remote = (opfrel.sensitivity("rbts", samples=100_000, workers=x) for x in (1, 2))
    assert remote.components.equals(alone.components)


def test_the_caller_may_share_the_work():
    alone, shared = (opfrel.assess("rbts", samples=3 * 10**6, workers=x) for x in (1, 2))
    assert figures(alone) == figures(shared)


def test_a_killed_worker_changes_nothing(remote_tasks, monkeypatch):
    result, killed = Processes.result, []

    def killing(pool, task, batches):
        if len(remote_tasks) == 2:
            killed.extend(loky.get_reusable_executor(reuse=True)._processes)
            psutil.Process(killed[0]).kill()
        return result(pool, task, batches)

    monkeypatch.setattr(Processes, "result", killing)
    assert figures(opfrel.assess("rbts", workers=2, **RUNS[0])) == figures(
        opfrel.assess("rbts", **RUNS[0])
    )
    assert killed


def test_a_script_needs_no_main_guard_and_its_workers_end_with_it(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "import opfrel\n"
        "from opfrel.execution.processes import Processes\n"
        "Processes.helps, Processes.room = False, lambda pool: 2\n"
        "print(opfrel.assess('rbts', samples=200_000, workers=2).eens_mwh.value, flush=True)\n"
        "input()\n"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, script], **pipes) as caller:
        printed = caller.stdout.readline()
        assert psutil.Process(caller.pid).children()
        caller.kill()
        # The pipe ends only when every process that inherited it has.
        caller.communicate(timeout=20)
    assert float(printed) == opfrel.assess("rbts", samples=200_000).eens_mwh.value


def test_a_cluster_changes_nothing_even_if_a_worker_dies(monkeypatch):
    distributed = pytest.importorskip("distributed")
    from opfrel.execution.cluster import Cluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        for options in RUNS[1:]:
            found = opfrel.assess("rbts", scheduler=cluster.scheduler_address, **options)
            assert figures(found) == figures(opfrel.assess("rbts", **options))
        result, pids = Cluster.result, [nanny.pid for nanny in cluster.workers.values()]

        def killing(pool, task, batches):
            if batches.start > 2 and len(pids) == 2:
                psutil.Process(pids.pop()).kill()
            return result(pool, task, batches)

        monkeypatch.setattr(Cluster, "result", killing)
        found = opfrel.assess("rbts", scheduler=client, **RUNS[0])
        assert figures(found) == figures(opfrel.assess("rbts", **RUNS[0]))
        assert len(pids) == 1
        assert client.status == "running"


@pytest.mark.parametrize("options", RUNS, ids=lambda options: options["method"])
def test_a_killed_run_resumes_to_the_same_result(options, tmp_path, monkeypatch):
    job, path = SampleJob.__base__, tmp_path / "run.checkpoint"
    run, ran = job.run, []

    def dying(self, batch):
        ran.append(batch)
        if len(ran) == 3:
            raise SystemExit
        return run(self, batch)

    whole = opfrel.assess("rbts", **options)
    monkeypatch.setattr("opfrel.execution.checkpoint._EVERY_S", 0)
    monkeypatch.setattr(job, "run", dying)
    with pytest.raises(SystemExit):
        opfrel.assess("rbts", checkpoint=path, **options)
    assert figures(opfrel.assess("rbts", checkpoint=path, **options)) == figures(whole)
    assert ran[:4] == [0, 1, 2, 2]
    ran.append("done")
    assert figures(opfrel.assess("rbts", checkpoint=path, **options)) == figures(whole)
    assert ran[-1] == "done"


@pytest.mark.parametrize(
    "other", [{"seed": 2}, {"set": "gen.G1.max_p_mw=41"}, {"method": "importance"}]
)
def test_another_study_s_checkpoint_is_refused_and_kept(other, tmp_path):
    path = tmp_path / "run.checkpoint"
    opfrel.assess("rbts", samples=1000, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(opfrel.InputError, match="another study"):
        opfrel.assess("rbts", samples=1000, checkpoint=path, **other)
    assert path.read_bytes() == before


def test_a_file_that_is_no_checkpoint_is_refused_and_kept(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("my notes")
    with pytest.raises(opfrel.InputError, match="not a checkpoint"):
        opfrel.assess("rbts", samples=1000, checkpoint=path)
    assert path.read_text() == "my notes"
