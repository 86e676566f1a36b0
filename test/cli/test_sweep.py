"""Sweeps on real worker processes, and on a real Dask cluster on this machine's loopback."""

import csv
import io
import json
import os
import signal
import subprocess
import time

import pytest

GRID = "--grid thrust=0.5:1.5:21 --grid wall=1:10:10"
EXPECTED = {
    (f"{(50 + 5 * step) / 100:g}", str(wall)): "verified" if step >= 10 else "refuted"
    for step in range(21)
    for wall in range(1, 11)
}


def rows_of(path):
    text = path.read_text()
    if path.suffix == ".csv":
        return [{**row, "parameters": row} for row in csv.DictReader(io.StringIO(text))]
    return json.loads(text) if path.suffix == ".json" else [json.loads(line) for line in text.splitlines()]


def verdicts(path):
    rows = rows_of(path)
    found = {(row["parameters"]["thrust"], row["parameters"]["wall"]): row["status"] for row in rows}
    assert len(found) == len(rows)
    return found


@pytest.fixture
def midway(folder, program):
    """Starts a sweep of GRID as a process, and returns it once its first rows are written."""
    started = []

    def start(options):
        words = [*program, *f"sweep cart.yaml {GRID} --output out.csv {options}".split()]
        started.append(process := subprocess.Popen(words, stderr=subprocess.PIPE, text=True))
        deadline, output = time.monotonic() + 120, folder / "out.csv"
        while not output.exists() or output.read_text().count("\n") < 4:
            assert process.poll() is None, process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.005)
        return process

    yield start
    for process in started:
        process.kill()
        process.communicate()


def test_many_files_to_standard_output(cli, folder):
    (folder / "=broken.yaml").write_text("states: [x")
    (folder / "notes.txt").write_text("not a problem")
    outcome = cli("sweep . cart.yaml --jobs 1")
    rows = list(csv.DictReader(io.StringIO(outcome.out)))
    assert [(row["file"], row["status"]) for row in rows] == [("'=broken.yaml", "invalid"), ("cart.yaml", "verified")]
    assert outcome.status == 2
    assert "2 candidates: 1 verified, 1 invalid" in outcome.err


@pytest.mark.parametrize("name", ["out.csv", "out.json", "out.jsonl"])
def test_resumes_after_a_line_cut_short(cli, folder, name):
    line, path = f"sweep cart.yaml --set wall=1 --jobs 1 --output {name} --grid thrust=2,0.5,1", folder / name
    assert cli(line).status == 1
    first = rows_of(path)
    path.write_bytes(path.read_bytes()[:-30])
    resumed = cli(line + ",3")
    assert "2 of 4 are done" in resumed.err
    assert resumed.status == 1
    assert rows_of(path)[:2] == first[:2]
    assert [(thrust, status) for (thrust, _), status in verdicts(path).items()] == [
        ("2", "verified"),
        ("0.5", "refuted"),
        ("1", "verified"),
        ("3", "verified"),
    ]
    finished = path.read_bytes()
    assert "4 of 4 are done" in cli(line + ",3").err
    assert path.read_bytes() == finished


def test_never_keeps_the_verdict_of_an_edited_file(cli, folder):
    assert cli("sweep cart.yaml --output out.csv").status == 0
    (folder / "cart.yaml").write_text((folder / "cart.yaml").read_text().replace("thrust: 1", "thrust: 0.5"))
    refused = cli("sweep cart.yaml --output out.csv")
    assert refused.status == 2
    assert "--restart" in refused.err
    assert cli("sweep cart.yaml --output out.csv --restart").status == 1
    assert [row["status"] for row in rows_of(folder / "out.csv")] == ["refuted"]


@pytest.mark.parametrize("name", ["mine.csv", "mine.json", "mine.jsonl"])
@pytest.mark.parametrize("content", ["precious", "[\nprecious", '{"file": "precious"}\n'])
def test_never_overwrites_another_file(cli, folder, name, content):
    (folder / name).write_text(content)
    assert cli(f"sweep cart.yaml --output {name}").status == 2
    assert (folder / name).read_text() == content


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--grid thrst=1,2", "did you mean 'thrust'"),
        ("--grid thrust=1:2", "LO:HI:COUNT"),
        ("--grid thrust=1:2:0.1", "LO:HI:COUNT"),
        ("--grid thrust=1:2:1e9", "past the limit"),
        ("--grid thrust=1:2:2000 --grid wall=1:2:2000", "past the limit"),
        ("--grid thrust=1,2 --set thrust=3", "keep one"),
        ("--output out.txt", "must end in"),
        ("--jobs 0", "whole number"),
        ("absent.yaml", "no such file"),
    ],
)
def test_invalid_input(cli, options, message):
    outcome = cli(f"sweep cart.yaml {options}")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_interrupted_then_resumed(cli, folder, midway):
    process = midway("--jobs 1")
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert verdicts(folder / "out.csv").items() < EXPECTED.items()
    assert cli(f"sweep cart.yaml {GRID} --output out.csv").status == 1
    assert verdicts(folder / "out.csv") == EXPECTED


def test_a_killed_worker_process_changes_no_verdict(folder, midway):
    psutil = pytest.importorskip("psutil")
    process = midway("--jobs 2")
    psutil.Process(process.pid).children()[0].kill()
    assert "Traceback" not in process.communicate(timeout=120)[1]
    assert verdicts(folder / "out.csv") == EXPECTED


@pytest.fixture
def cluster(program, tmp_path):
    distributed = pytest.importorskip("distributed")
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    # The scheduler tries a dead worker for this long before it computes that worker's results again.
    with (
        pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "10s"}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **settings) as local,
    ):
        yield local


def test_a_lost_scheduler_is_a_message(midway, cluster):
    process = midway(f"--scheduler {cluster.scheduler_address}")
    cluster.close()
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 2
    assert "run the command again to resume" in errors
    assert "Traceback" not in errors


def test_a_killed_dask_worker_changes_no_verdict(folder, midway, cluster):
    process = midway(f"--scheduler {cluster.scheduler_address}")
    os.kill(cluster.workers[0].pid, signal.SIGKILL)
    assert "Traceback" not in process.communicate(timeout=120)[1]
    assert verdicts(folder / "out.csv") == EXPECTED
