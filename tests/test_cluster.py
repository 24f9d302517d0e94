"""--scheduler, on a real Dask cluster on loopback."""

import numpy as np
import pytest
from click.testing import CliRunner
from distributed import Client, LocalCluster, get_task_stream
from made_up import still, textbook_fall

from falllab import parallel
from falllab.cli import main


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def assert_same_on_the_cluster(client, *arguments):
    here = CliRunner().invoke(main, arguments)
    with get_task_stream(client) as tasks:
        there = CliRunner().invoke(main, [*arguments, "--scheduler", client.scheduler.address])
    assert (here.exit_code, there.exit_code, there.stdout) == (0, 0, here.stdout)
    assert len(tasks.data) > 0
    return there.stdout


def test_evaluate(client):
    assert "sensitivity" in assert_same_on_the_cluster(
        client, "evaluate", "--dataset", "simulated", "--subjects", "1-3", "--json"
    )


def test_detect(client, tmp_path):
    files = [str(tmp_path / name) for name in ("fall.csv", "still.csv")]
    for file, recording in zip(files, [textbook_fall(), still()], strict=True):
        table = np.column_stack([recording.time, recording.acceleration])
        np.savetxt(file, table, delimiter=",", header="time (s),x,y,z", comments="")
    assert len(assert_same_on_the_cluster(client, "detect", *files, "--json").splitlines()) == 2


def test_a_cluster_with_no_workers_and_then_no_scheduler_is_explained(monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECT_TIMEOUT_S", 1)
    with local_cluster(0) as cluster:
        arguments = ["evaluate", "--dataset", "simulated", "--scheduler", cluster.scheduler_address]
        assert "has no workers" in CliRunner().invoke(main, arguments).stderr
    assert "No Dask scheduler answers" in CliRunner().invoke(main, arguments).stderr
