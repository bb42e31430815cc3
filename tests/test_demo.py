import pytest

from hybridasm.mock.demo import run_demo
from hybridasm.runtime.errors import HybridasmError, UsageError


def test_the_demo_closes_the_mock_community_and_can_be_repeated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = run_demo(None, 2)
    assert "Closed exactly: 7 of 7 replicons" in table
    assert "Misjoins: 0. False circles: 0." in table
    assert (tmp_path / "hybridasm_demo" / "assembly" / "assembly.fasta").is_file()
    assert run_demo(None, 2) == table


@pytest.mark.parametrize("name", ["reads/hifi.fq.gz", "assembly/assembly.fasta"])
def test_the_demo_leaves_a_users_files_alone(tmp_path, name):
    (tmp_path / name).parent.mkdir()
    (tmp_path / name).write_text("mine")
    with pytest.raises(UsageError, match="not from an earlier demo"):
        run_demo(tmp_path, 1)
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(HybridasmError, match="Cannot write the demo"):
        run_demo(tmp_path / "file", 1)
