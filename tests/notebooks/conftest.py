import pytest

from dso_controller.devices.catalogue import MODELS
from federates import plug_ins
from federates.kinds import KINDS


@pytest.fixture(autouse=True)
def classes_are_forgotten_after_each_test():
    tables = KINDS, MODELS, plug_ins._given
    before = [dict(table) for table in tables]
    yield
    for table, entries in zip(tables, before, strict=True):
        table.clear()
        table.update(entries)
