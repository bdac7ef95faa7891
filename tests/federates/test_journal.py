import numpy as np
import pyarrow as pa
import pytest

from federates.journal import Journal, has_journal, read_journal
from federates.status import Phase, StatusFile, read_status

ROWS_OF_STEP = [2, 0, 3, 1, 0, 2]


@pytest.mark.parametrize("steps_at_once", [1, 4, 100])
def test_a_journal_cut_at_any_byte_gives_its_whole_steps(steps_at_once, tmp_path):
    journal, file = Journal(path := tmp_path / "powers"), tmp_path / "powers.arrows"
    step_of_row = np.repeat(np.arange(6), ROWS_OF_STEP)
    kw, sizes = np.arange(2.0 * len(step_of_row)).reshape(-1, 2), []
    for step in range(6):
        own = kw[step_of_row == step]
        journal.append(step, {"kw": own, "high": own[:, 0] > 5, "none": own[:, :0]})
        sizes.append(file.stat().st_size)  # before it is closed, as after a kill
    journal.close()
    content = file.read_bytes()
    assert pa.ipc.open_stream(content).read_all()["kw"].to_pylist() == kw.tolist()
    for length in [*range(0, len(content), 7), *sizes]:
        file.unlink()  # writing over a file would wait for the disk each time
        file.write_bytes(content[:length])
        whole = sum(ROWS_OF_STEP[: min(5, sum(size <= length for size in sizes))])
        if not has_journal(path):
            assert whole == 0
            continue
        pieces = list(read_journal(path, 5, steps_at_once))
        rows = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
        assert rows["step"].tolist() == step_of_row[:whole].tolist()
        assert rows["kw"].tolist() == kw[:whole].tolist()
        assert rows["high"].tolist() == (kw[:whole, 0] > 5).tolist()
        assert rows["none"].shape == (whole, 0)


def test_a_status_never_grows_and_is_not_read_half_written(tmp_path):
    status, file = StatusFile(tmp_path), tmp_path / "status"
    before = file.read_bytes()
    status.tell(Phase.FAILED, "é" * 2000)
    after = file.read_bytes()
    assert len(after) == len(before) and read_status(tmp_path).cause == "é" * 500
    for torn in (b"", after[:100], after[:100] + before[100:]):
        file.write_bytes(torn)
        assert read_status(tmp_path) is None
