import os

import pytest

from ellipcli.common.atomic import replacing

as_root = pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid() != 0, reason="only root may give a file away")


@pytest.fixture
def report(tmp_path):
    (path := tmp_path / "report.json").write_text("an old report")
    path.chmod(0o640)
    return path


def test_a_private_file_is_private_while_it_is_written(report):
    with replacing(report) as stream:
        stream.write(b"new")
        assert os.fstat(stream.fileno()).st_mode & 0o077 == 0 and report.read_text() == "an old report"
    assert (report.read_text(), report.stat().st_mode & 0o777) == ("new", 0o640)


@as_root
@pytest.mark.parametrize("may_give_away", [True, False])
def test_the_owner_and_the_group_stay(report, monkeypatch, may_give_away):
    def refuse(*arguments):
        raise PermissionError

    os.chown(report, 1234, 4321)
    if not may_give_away:
        monkeypatch.setattr(os, "chown", refuse)
    with replacing(report) as stream:
        stream.write(b"new")
    assert (report.read_text(), report.stat().st_uid, report.stat().st_gid) == ("new", 1234, 4321)
    assert list(report.parent.iterdir()) == [report]


def test_the_longest_name_that_the_folder_allows(tmp_path):
    with replacing(path := tmp_path / ("測" * 83 + ".json")) as stream:
        stream.write(b"new")
    assert path.read_text() == "new"
