from isp_worker.operations.held import can_keep_its_status
from isp_worker.problem.system import build_problem
from isp_worker.reading.log import read_log
from isp_worker.replay.playback import frozen_inputs
from isp_worker.solve.conflicts import entities_to_hold
from tests.support.commands import ROOT


def test_no_entity_that_a_run_holds_is_taken_to_be_able_to_keep_its_status():
    held = 0
    for log in sorted((ROOT / "tests/replays/logs").glob("*mixed/*.jsonl"))[::4]:
        run_input = next(frozen_inputs(read_log(log)))
        entities = build_problem(run_input).entities
        for name in entities_to_hold(run_input):
            held += 1
            assert not can_keep_its_status(entities[name]), (log.name, name)
    assert held
