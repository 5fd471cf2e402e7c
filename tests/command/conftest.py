import numpy as np
import pytest

from fastcadzow._command import arguments
from fastcadzow._command.main import main
from fastcadzow._command.reading import files

from .samples import X


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt(
        "a.csv", np.c_[100 + np.arange(400), X], delimiter=",", header="t (ms),x", comments=""
    )
    np.save("a.npy", X)

    def run(*words, status=0):
        assert main([part for word in words for part in word.split()]) == status
        return capsys.readouterr()

    return run


@pytest.fixture
def read(tmp_path):
    def read(content, *flags):
        path = tmp_path / "signal"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return files.read(str(path), arguments.parse(["fit", str(path), *flags]))

    return read
