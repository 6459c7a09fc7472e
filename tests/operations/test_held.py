from isp_worker.audit.registry import keeps_own_rules
from isp_worker.reading.log import read_log
from isp_worker.replay.playback import frozen_inputs
from isp_worker.schedule.alternatives import staying_put
from isp_worker.solve.participants import entity_warnings
from tests.support.commands import ROOT


def test_no_entity_that_a_run_holds_is_taken_to_be_able_to_stay_put():
    held = 0
    for log in sorted((ROOT / "tests/replays/logs").glob("*mixed/*.jsonl"))[::4]:
        run_input = next(frozen_inputs(read_log(log)))
        for name in (warning.entity for warning in entity_warnings(run_input)):
            held += 1
            assert not keeps_own_rules(staying_put(run_input, name)), (log.name, name)
    assert held
