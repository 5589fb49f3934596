import os
import subprocess
import sys

import pytest

from sklecg._utils.files import atomic_files


@pytest.mark.skipif(sys.platform == "win32", reason="there, an open file protects itself")
def test_the_part_of_a_killed_process_goes_and_that_of_a_running_one_stays(tmp_path):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    (tmp_path / f".a[1].edf.{ended.pid}.part").touch()
    running = tmp_path / f".a[1].edf.{os.getppid()}.part"
    running.touch()
    with atomic_files([tmp_path / "a[1].edf"], overwrite=False) as (file,):
        file.write(b"whole")
    assert set(tmp_path.iterdir()) == {running, tmp_path / "a[1].edf"}


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("names", [["a.edf"], ["a.dat", "a.hea"]])
def test_of_two_writers_at_once_the_second_fails_and_the_first_is_whole(
    names, has_links, tmp_path, monkeypatch
):
    def refuse(*args, **options):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    paths = [tmp_path / name for name in names]

    def write(content, meanwhile=None):
        with atomic_files(paths, overwrite=False) as files:
            for file in files:
                file.write(content)
            if meanwhile:
                write(meanwhile)

    with pytest.raises(FileExistsError, match="--force"):
        write(b"slow", meanwhile=b"quick")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == dict.fromkeys(paths, b"quick")
