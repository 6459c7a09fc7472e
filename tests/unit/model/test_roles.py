"""What the search assumes of every rule, on days that mix them all."""

import numpy as np
import pytest

from isp_worker.model.matrix import NO_ENTITY
from isp_worker.model.roles import Role, RowRole
from isp_worker.reading.log import read_log
from isp_worker.replay.playback import frozen_inputs
from tests.support.expectations import LOGS
from tests.support.fleet import search_of


@pytest.mark.parametrize("log", sorted(LOGS.glob("mixed/mixed-200*.jsonl")), ids=lambda log: log.stem)
def test_each_rule_gives_the_search_what_it_assumes(log):
    with search_of(next(frozen_inputs(read_log(str(log))))) as search:
        matrix, program = search.model.matrix, search.program
    assert np.isfinite([program.lower, program.upper]).all()
    system_rules = (matrix.rows.entity == NO_ENTITY) & (matrix.rows.role != RowRole.IMPLIED)
    assert program.rows_holding(matrix.with_role(Role.SLACK))[system_rules].all()
    left_out = matrix.with_role(Role.DEFERRED, Role.DIRECTION)
    assert not search.model.cost.coefficients[left_out].any()
    rows = program.rows[program.rows_holding(left_out)].tolil().rows
    assert all(len(set(matrix.columns.time[columns])) == 1 for columns in rows)
