import os

import pytest

from tests.support import kills
from tests.support.waiting import PATIENCE

KILLS = int(os.environ.get("KILLS", "3"))


@pytest.mark.timeout((240 + 60 * KILLS) * PATIENCE)
def test_no_kill_loses_a_stored_row_and_the_stop_command_ends_the_lab(tmp_path):
    done = kills.run(tmp_path, KILLS)
    print(dict(done))
    assert done["kills of supervisor"] >= 1
