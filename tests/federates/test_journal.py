import numpy as np
import pytest

from federates.journal import Journal, read_journal
from federates.status import Phase, StatusFile, read_status

ROWS_OF_STEP = [2, 0, 3, 1, 0, 2]
ROW_BYTES = 4 + 2 * 8


@pytest.mark.parametrize("steps_at_once", [1, 4, 100])
def test_a_journal_cut_at_any_byte_gives_its_whole_rows(steps_at_once, tmp_path):
    journal = Journal(tmp_path / "powers", [("kw", "<f8", (2,))])
    step_of_row = np.repeat(np.arange(6), ROWS_OF_STEP)
    kw = np.arange(2.0 * len(step_of_row)).reshape(-1, 2)
    for step, count in enumerate(ROWS_OF_STEP):
        journal.append(step, count, {"kw": kw[step_of_row == step]})
    content = (tmp_path / "powers.rows").read_bytes()  # before it is closed, as after a kill
    journal.close()
    assert len(content) == len(kw) * ROW_BYTES
    for length in range(len(content) + 1):
        (tmp_path / "powers.rows").write_bytes(content[:length])
        rows = np.concatenate(list(read_journal(tmp_path / "powers", 5, steps_at_once)))
        whole = min(length // ROW_BYTES, sum(ROWS_OF_STEP[:5]))
        assert rows["step"].tolist() == step_of_row[:whole].tolist()
        assert rows["kw"].tolist() == kw[:whole].tolist()


def test_a_status_never_grows_and_is_not_read_half_written(tmp_path):
    status, file = StatusFile(tmp_path), tmp_path / "status"
    before = file.read_bytes()
    status.tell(Phase.FAILED, "é" * 2000)
    after = file.read_bytes()
    assert len(after) == len(before) and read_status(tmp_path).cause == "é" * 500
    for torn in (b"", after[:100], after[:100] + before[100:]):
        file.write_bytes(torn)
        assert read_status(tmp_path) is None
