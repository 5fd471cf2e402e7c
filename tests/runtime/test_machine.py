"""The limits of control groups, on made-up trees of their files."""

import pytest

from fastcadzow import _machine as machine

MIB = 2**20
TREES = {
    "version 2, the limit on a group above": (
        "0::/jobs/mine/step",
        "/ {root} rw - cgroup2 cgroup2 rw",
        {
            "jobs/mine/step/memory.max": "max",
            "jobs/mine/step/cpu.max": "max 100000",
            "jobs/mine/memory.max": 900 * MIB,
            "jobs/mine/memory.current": 100 * MIB,
            "jobs/memory.max": 500 * MIB,
            "jobs/memory.current": 400 * MIB,
            "jobs/memory.stat": f"anon 5\ninactive_file {150 * MIB}\nactive_file {50 * MIB}",
            "jobs/cpu.max": "250000 100000",
        },
    ),
    "version 1, a container's group mounted as the root": (
        "3:cpuset:/other\n4:cpu,memory:/docker/abc/inner",
        "/docker/abc {root} rw shared:1 - cgroup cgroup rw,cpu,memory",
        {
            "memory.limit_in_bytes": 2**63 - 4096,
            "cpu.cfs_quota_us": -1,
            "cpu.cfs_period_us": 100000,
            "inner/memory.limit_in_bytes": 400 * MIB,
            "inner/memory.usage_in_bytes": 100 * MIB,
            "inner/cpu.cfs_quota_us": 300000,
            "inner/cpu.cfs_period_us": 100000,
        },
    ),
}


@pytest.fixture
def proc(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "PROC", tmp_path)
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(64), raising=False)
    machine._cpu_quota.cache_clear()
    yield tmp_path
    machine._cpu_quota.cache_clear()


@pytest.mark.parametrize(("groups", "mount", "files"), TREES.values(), ids=TREES)
def test_the_tightest_limit_applies(proc, groups, mount, files):
    root = proc / "groups"
    (proc / "cgroup").write_text(groups)
    (proc / "mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 /dev/sda1 rw\n30 1 0:26 {mount.format(root=root)}"
    )
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{content}\n")
    assert (machine.free_memory(), machine.usable_cores()) == (300 * MIB, 3)


@pytest.mark.usefixtures("proc")
def test_without_control_groups():
    assert machine.usable_cores() == 64
    assert machine.free_memory() > 100 * MIB
