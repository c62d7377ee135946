import pytest

from tests.support import chaos


@pytest.mark.parametrize(("mqtt", "faults"), [(False, 18), (True, 22)], ids=["zeromq", "mqtt"])
@pytest.mark.long
def test_each_kind_of_fault_once_loses_nothing(tmp_path, mqtt, faults):
    seen = chaos.run(tmp_path, mqtt=mqtt, faults=faults, seed=1)
    assert len([kind for kind in seen if kind.startswith("SIG")]) == faults
    assert seen["gaps recorded"] >= 2
