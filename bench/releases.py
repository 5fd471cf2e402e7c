"""List every right answer of a release that the checkout has changed: `python -m bench.releases`.

The generated files and command lines of `tests/command/generated.py` go through `fastcadzow fit`
of each release, in a process of its own. The exit status is 1 if any right answer has changed.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.command.generated import KINDS
from tests.records import ROOT

from .timing import print_table

RELEASES = ("fe9c221", "32b7ef8", "3de317b")
TOLERANCE = 0.005  # of the frequency; the fit's own error is far smaller

# Reads a list of command lines, and writes what each one printed.
RUNNER = """
import contextlib, io, json, sys
from fastcadzow._command.main import main

printed = []
for words in json.load(sys.stdin):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        with contextlib.suppress(SystemExit):
            main(words)
    printed.append([out.getvalue(), err.getvalue()])
json.dump(printed, sys.stdout)
"""


def tree_at(commit):
    """A folder that holds the package as it was. It stays, and so does its compiled code."""
    folder = Path(tempfile.gettempdir()) / "fastcadzow-releases" / commit
    if not folder.exists():
        command = ["git", "archive", commit, "fastcadzow"]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(folder, filter="data")
    return folder


def write_files(cases, folder):
    """Return the command line of each case."""
    commands = []
    for number, case in enumerate(cases):
        path = folder / f"case{number}"
        path.write_bytes(case.content.encode() if isinstance(case.content, str) else case.content)
        commands.append(["fit", str(path), "--rank", "2", "--format", "json", *case.flags.split()])
    return commands


def outcome(case, out, err):
    """Whether the first signal's strongest mode is right, and what was said of it."""
    signals = json.loads(out or "[]")
    if not signals or not signals[0]["frequency"]:
        return False, err.strip().rpartition("error: ")[2][:100]
    frequency = signals[0]["frequency"][0]
    decays = signals[0]["decay"][0] * case.dt > -1e-4  # reversed rows would grow
    right = abs(frequency / case.frequency - 1) < TOLERANCE and decays
    warned = "with a warning" if "warning:" in err else "in silence"
    return right, f"{frequency:.4g} for {case.frequency:.4g}, {warned}"


def outcomes(tree, cases, commands):
    done = subprocess.run(
        [sys.executable, "-P", "-c", RUNNER],
        input=json.dumps(commands),
        env=os.environ | {"PYTHONPATH": str(tree)},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    printed = json.loads(done.stdout)
    return [outcome(case, out, err) for case, (out, err) in zip(cases, printed, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commits", nargs="*", default=RELEASES)
    commits = parser.parse_args().commits
    cases = [case for kind in KINDS for case in kind()]
    with tempfile.TemporaryDirectory() as folder:
        commands = write_files(cases, Path(folder))
        earlier = {commit: outcomes(tree_at(commit), cases, commands) for commit in commits}
        now = outcomes(ROOT, cases, commands)

    changed = []
    for number, (case, (right, said)) in enumerate(zip(cases, now, strict=True)):
        was_right_in = [commit for commit in commits if earlier[commit][number][0]]
        if was_right_in and not right:
            changed.append([case.name, case.flags, ", ".join(was_right_in), said])
    if changed:
        print_table(["file", "flags", "right in", "now"], changed)
    for name, results in (earlier | {"the checkout": now}).items():
        print(f"{name}: {sum(right for right, _ in results)} of {len(cases)} right")
    print(f"{len(changed)} right answers have changed")
    return 1 if changed else 0


if __name__ == "__main__":
    sys.exit(main())
