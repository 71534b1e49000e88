# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio.aps_isac.studies import STUDIES


@pytest.fixture(scope="session")
def findings():
    """Runs a study with some settings changed, without files or plots."""

    def run(name, **changes):
        study = STUDIES[name]
        settings = study.defaults | changes
        plan = study.plan(settings)
        return study.analyse(settings, {at: [task() for task in plan[at]] for at in plan})

    return run
