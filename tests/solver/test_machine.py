"""Limits are read from a copy of the files that Linux has under /proc and /sys/fs/cgroup."""

import os

import pytest

import linkfield as lf
from linkfield import machine
from linkfield.runs.parallel import run_tasks

MIB = 2**20
SLURM = {  # version 2: the job has the limits, and the process is two groups further down
    "cgroup": "0::/slurm/job_7/step_0/task_0\n",
    "mountinfo": "30 24 0:26 / {root}/fs rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n",
    "fs/slurm/cpu.max": "800000 100000\n",
    "fs/slurm/job_7/cpu.max": "250000 100000\n",
    "fs/slurm/job_7/memory.max": f"{300 * MIB}\n",
    "fs/slurm/job_7/step_0/task_0/cpu.max": "max 100000\n",
    "fs/slurm/job_7/step_0/task_0/memory.max": "max\n",
    "fs/slurm/job_8/cpu.max": "100000 100000\n",
}
DOCKER = {  # version 1: only the container's own group is mounted
    "cgroup": "5:memory:/docker/abc/inner\n4:cpu,cpuacct:/docker/abc\n3:cpuset:/\n0::/\n",
    "mountinfo": (
        "35 32 0:30 /docker/abc {root}/cpu ro - cgroup cgroup rw,cpu,cpuacct\n"
        "36 32 0:33 /docker/abc {root}/memory ro - cgroup cgroup rw,memory\n"
    ),
    "cpu/cpu.cfs_quota_us": "50000\n",
    "cpu/cpu.cfs_period_us": "100000\n",
    "memory/memory.limit_in_bytes": "9223372036854771712\n",
    "memory/inner/memory.limit_in_bytes": f"{200 * MIB}\n",
}


@pytest.fixture
def system(tmp_path, monkeypatch):
    def build(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text.format(root=tmp_path))

    monkeypatch.setattr(machine, "_PROC", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    return build


@pytest.mark.parametrize(
    ("files", "cores", "memory"),
    [(SLURM, 3, 300), (DOCKER, 1, 200), (DOCKER | {"cpu/cpu.cfs_quota_us": "-1\n"}, 64, 200)],
    ids=["slurm", "docker", "no quota"],
)
def test_the_tightest_limit_holds(system, files, cores, memory):
    system(files)
    assert (machine.usable_cores(), machine.usable_memory()) == (cores, memory * MIB)


def test_without_control_groups_the_machine_is_the_limit(system):
    assert machine.usable_cores() == 64
    assert machine.usable_memory() == os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def test_workers_and_memory_guards_follow_the_limits(system):
    system(DOCKER)
    assert dict(run_tasks([os.getpid] * 2)) == {0: os.getpid(), 1: os.getpid()}
    with pytest.raises(ValueError, match=r"there are 0\.195 GiB: lower cells"):
        lf.evolve(lf.Model(dim=2), cells=3000)
