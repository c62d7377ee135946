import json

import pytest

from tests.support.frames import numbers_of
from tests.support.labs import Daemon, thermodaq
from tests.support.meter import BATH, instrument, meter
from thermodaq.journal.store import Store


def test_changes_apply_without_touching_other_instruments(tmp_path):
    with meter() as dmm, meter() as second:
        steady = instrument(dmm.port) + BATH
        with Daemon(tmp_path, steady) as lab:
            pid = lab.wait_health("dmm", "ok").pid
            lab.config.write_text(steady + instrument(second.port, "second"))
            lab.wait_rows("second", 5)

            lab.config.write_text(steady.replace("pt100", "pt-100"))
            refused = thermodaq("reload", lab.config, check=False)
            assert (refused.returncode, "Did you mean 'pt100'" in refused.stderr) == (1, True)
            assert lab.health("configuration").state == "warning"
            lab.wait_rows("second", len(lab.rows("second")) + 5)

            in_kilohms = instrument(second.port, "second").replace('"ohm"', '"kohm"')
            lab.config.write_text(steady + in_kilohms)
            thermodaq("reload", lab.config)
            series = lab.wait_rows("second", len(lab.rows("second")) + 5).columns["r"]
            assert series.unit == "ohm"
            assert series.values[[0, -1]] == pytest.approx([100, 100_000], rel=1e-3)
            assert series.u[[0, -1]] == pytest.approx([1e-3, 1e-3])
            assert (lab.health("dmm").pid, lab.health("configuration").state) == (pid, "ok")
    assert numbers_of(lab.rows("dmm")) == list(range(len(lab.rows("dmm"))))
    ran = [json.loads(file.read_text()) for file in Store(lab.data).configurations()]
    assert [list(config["instruments"]) for config in ran] == [["dmm"], *[["dmm", "second"]] * 2]
