"""Real kills, full disks and launchers."""

import contextlib
import json
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from conftest import absent
from driving import COMMAND, LONG, alive, command, command_json, solve_here, until

import gridstrata as gs
from gridstrata.engine.process.launch import Engine
from gridstrata.engine.process.mpi import shared_memory_file
from gridstrata.runs.control import ENGINES

MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))


def steps_in(path):
    return gs.open_run(path).steps if path.exists() else 0


@pytest.fixture
def going(tmp_path):
    """A `solve` on two ranks that has finished a few steps."""
    path = tmp_path / "going.run"
    words = [*COMMAND, "solve", *LONG, "--ranks", "2", "--run", str(path), "--json"]
    (tmp_path / "scratch").mkdir()
    pipes = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    }
    with subprocess.Popen(words, text=True, env=os.environ | {"TMPDIR": str(tmp_path / "scratch")}, **pipes) as parent:
        try:
            until(lambda: steps_in(path) >= 3)
            yield parent, psutil.Process(parent.pid).children(recursive=True), path
        finally:
            parent.kill()


@pytest.mark.parametrize(
    ("victim", "how", "status", "words"),
    [
        ("parent", signal.SIGINT, "stopped", "was stopped"),
        ("parent", signal.SIGHUP, "stopped", "was stopped"),
        ("parent", signal.SIGKILL, "stopped", "was killed"),
        ("launcher", signal.SIGKILL, "failed", "launcher was killed"),
        ("first rank", signal.SIGKILL, "failed", "rank was killed"),
        ("second rank", signal.SIGKILL, "failed", "rank was killed"),
    ],
)
def test_a_kill_leaves_no_process_and_keeps_the_frames(going, victim, how, status, words):
    parent, engine, path = going
    assert len(engine) == 3
    dict(zip(["parent", "launcher", "first rank", "second rank"], [parent, *engine], strict=True))[victim].send_signal(
        how
    )
    until(lambda: not alive(engine), seconds=5)
    printed = parent.communicate(timeout=30)[0]

    run = gs.open_run(path)
    assert run.status == status and words in run.reason
    assert run.steps >= 3 and len(run.buses) == 300
    assert "File " not in run.reason and "Traceback" not in run.reason
    assert not list(path.with_name("scratch").iterdir())
    if (victim, how) != ("parent", signal.SIGKILL):
        assert parent.returncode == 1 and json.loads(printed)["reason"] == run.reason


@pytest.mark.parametrize("seconds", [0.13, 0.27])
def test_the_engine_of_a_killed_program_tidies_up_whenever_the_kill_comes(going, seconds):
    """The ranks look for their program every 0.4 s, and speak to it at every step."""
    parent, engine, path = going
    time.sleep(seconds)
    parent.kill()
    until(lambda: not alive(engine), seconds=5)
    assert not list(path.with_name("scratch").iterdir())


def test_the_engine_listens_on_loopback_at_most(going):
    _, engine, path = going
    addresses = [each.laddr.ip for process in engine for each in process.net_connections()]
    assert set(addresses) <= {"127.0.0.1", "::1"}
    assert gs.open_run(path).status == "running"
    done = command("solve", "teaching", "--run", path, "--overwrite")
    assert done.returncode == 2 and "Another run is writing" in done.stderr


def test_stop_ends_the_engine_at_once():
    ENGINES.end()
    run = gs.start("case300_ieee", "robust", noise=0.01, max_steps=100_000, ranks=2)
    assert next(iter(run)).step == 1
    engine = psutil.Process(run.control.engine.process.pid).children()
    run.stop()
    assert len(engine) == 2 and not alive(engine)
    assert run.status == "stopped" and run.steps >= 1


def test_a_process_that_has_got_a_dead_launchers_id_is_left_alone():
    engine = Engine(ENGINES.module, 1)
    os.killpg(engine.process.pid, signal.SIGKILL)
    engine.process.wait()
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, start_new_session=True) as other:
        engine.process.pid = other.pid
        engine.end()
    assert other.returncode == 0


def shared_memory_of(processes):
    """The files in /dev/shm that they have mapped, whether or not these still have their names."""
    maps = "".join(Path(f"/proc/{process.pid}/maps").read_text() for process in processes)
    return [Path(path) for path in re.findall(r"/dev/shm/mpich_\w+", maps)]


def test_a_killed_engine_leaves_no_shared_memory(going):
    _, engine, _ = going
    files = shared_memory_of(engine)
    for process in engine[::-1]:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    assert files and not any(file.exists() for file in files)


def test_a_run_that_is_stopped_as_it_starts_leaves_no_shared_memory():
    ENGINES.end()
    run = gs.start("case300_ieee", "decentralized", ranks=2)
    files = until(lambda: shared_memory_of(psutil.Process(run.control.engine.process.pid).children()))
    run.stop()
    assert not any(file.exists() for file in files)


def test_shared_memory_that_a_launcher_with_the_same_id_left_fails_no_run(monkeypatch):
    ENGINES.end()
    run = gs.solve("teaching", "newton", ranks=2, progress=False)
    engine = ENGINES.take(2)
    rank = psutil.Process(engine.process.pid).children()[0]
    assert shared_memory_file(engine.process.pid) in shared_memory_of([rank])
    span = re.search(r"(\w+)-(\w+) .*/dev/shm/mpich_shm", Path(f"/proc/{rank.pid}/maps").read_text())
    with Path(f"/proc/{rank.pid}/mem").open("rb") as memory:
        left = os.pread(memory.fileno(), int(span[2], 16) - int(span[1], 16), int(span[1], 16))
    engine.end()

    class Haunted(subprocess.Popen):
        def __init__(self, *words, **options):
            super().__init__(*words, **options)
            shared_memory_file(self.pid).write_bytes(left)

    monkeypatch.setattr(subprocess, "Popen", Haunted)
    assert gs.solve("teaching", "newton", ranks=2, progress=False).objective == run.objective


@pytest.mark.parametrize("scheme", ["decentralized", "newton"])
def test_a_cut_record_resumes_to_the_same_end(tmp_path, scheme):
    whole = solve_here("teaching", scheme)
    whole.save(tmp_path / "cut.run")
    os.truncate(tmp_path / "cut.run", (tmp_path / "cut.run").stat().st_size * 2 // 3)
    kept = steps_in(tmp_path / "cut.run")
    assert 1 < kept < whole.steps

    result = command_json("solve", tmp_path / "cut.run")
    assert (result["status"], result["objective"]) == (whole.status, pytest.approx(whole.objective, rel=2e-4))
    assert gs.open_run(tmp_path / "cut.run").history.loc[kept + 1, "event"] == "resumed"


def with_room_for(size):
    """The kernel refuses writes past this size, part-way through, as it does on a full disk."""
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))}


@pytest.fixture
def small_disk(tmp_path):
    mounted = subprocess.run(["mount", "-t", "tmpfs", "-o", "size=600k", "none", tmp_path], capture_output=True)
    if mounted.returncode:
        absent("this user cannot mount a small disk")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_a_full_disk_is_reported_and_keeps_the_frames(small_disk):
    done = command("solve", *LONG, "--run", small_disk / "a.run")
    assert done.returncode == 1 and "No space left" in done.stdout
    assert steps_in(small_disk / "a.run") >= 3


def test_a_full_disk_under_a_video_or_the_scratch_folder_is_named(small_disk, teaching_run):
    (small_disk / "filler").write_bytes(bytes(590 * 1024))
    with pytest.raises(gs.InputError, match="Cannot write .*a.mp4: No space left"):
        gs.export(teaching_run, small_disk / "a.mp4")
    for room in (590, 300):
        (small_disk / "filler").write_bytes(bytes(room * 1024))
        done = command("solve", "case2000_goc", env=os.environ | {"TMPDIR": str(small_disk)})
        assert "No space left" in done.stdout + done.stderr and "Traceback" not in done.stderr


def test_an_export_that_cannot_be_finished_leaves_the_old_file(tmp_path, teaching_run):
    teaching_run.save(tmp_path / "a.run")
    (tmp_path / "a.csv").write_text("old")
    done = command("export", tmp_path / "a.run", tmp_path / "a.csv", "--overwrite", **with_room_for(2000))
    assert done.returncode == 2 and "Cannot write" in done.stderr
    assert (tmp_path / "a.csv").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2


def test_solve_runs_under_an_outside_launcher_without_a_shared_disk(tmp_path):
    """The second rank works in a folder in which neither the case nor the record exists."""
    for folder in ("first", "second"):
        (tmp_path / folder).mkdir()
    gs.export(solve_here("case57_ieee"), tmp_path / "first/case.m")
    solve = [*COMMAND, "solve", "case.m", "--run", "a.run", "--refine", "--json"]
    ranks = [["-n", "1", "-wdir", tmp_path / folder, *solve] for folder in ("first", "second")]
    done = command(*ranks[0], ":", *ranks[1], program=[MPIEXEC + ".gforker"])

    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert (result["status"], result["ranks"]) == ("solved", 2)
    assert set(gs.open_run(tmp_path / "first/a.run").frames[-1].ranks) == {0, 1}
    assert not list((tmp_path / "second").iterdir())


@pytest.fixture
def two_hosts():
    """Two network namespaces of this test's own, joined by one cable."""
    names = [f"gridstrata-{os.getpid()}-{side}" for side in "ab"]
    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", names[0]], capture_output=True).returncode:
        absent("this user cannot make network namespaces")
    try:
        lines = [f"netns add {names[1]}", f"link add cable netns {names[0]} type veth peer cable netns {names[1]}"]
        for host, name in enumerate(names, 1):
            lines += [
                f"-n {name} {line}"
                for line in (f"addr add 10.77.0.{host}/24 dev cable", "link set cable up", "link set lo up")
            ]
        for line in lines:
            subprocess.run(["ip", *line.split()], check=True)
        # The kernel marks a new link as running a moment later, and until then MPI cannot reach the other host.
        until(lambda: all(b"state UP" in subprocess.check_output(["ip", "-n", name, "link"]) for name in names))
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name])


def test_solve_runs_across_two_hosts(tmp_path, two_hosts):
    first, second = two_hosts
    remote_shell = tmp_path / "shell"
    remote_shell.write_text(
        f'#!/bin/sh\nhost={first}\n[ "$1" = 10.77.0.2 ] && host={second}\nshift\nexec ip netns exec $host sh -c "$*"\n'
    )
    remote_shell.chmod(0o755)
    launch = ["-launcher", "rsh", "-launcher-exec", remote_shell, "-iface", "cable", "-hosts", "10.77.0.1,10.77.0.2"]
    over_tcp = os.environ | {"UCX_TLS": "tcp,self", "FI_PROVIDER": "tcp", "FI_TCP_IFACE": "cable"}
    words = [*launch, "-n", 2, *COMMAND, "solve", "case57_ieee", "--scheme", "newton", "--json"]
    done = command(*words, program=["ip", "netns", "exec", first, MPIEXEC], env=over_tcp)

    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["objective"] == pytest.approx(solve_here("case57_ieee", "newton").objective)
    received = command(program=["ip", "netns", "exec", second, "cat", "/sys/class/net/cable/statistics/rx_bytes"])
    assert int(received.stdout) > 50_000
