from isp_worker.execution.solver_process import after_solver_failure
from isp_worker.operations.summary import result_summary
from tests.support import events as e
from tests.support.report_formats import page
from tests.support.solved import solve_events


def test_a_search_that_the_solver_broke_off_is_not_said_to_have_run_out_of_time(tmp_path):
    [(run_input, result)] = solve_events(e.small_day())
    result = after_solver_failure(result, "it crashed")
    [gap] = [line.text for line in result_summary(run_input, result) if line.text.startswith("Gap:")]
    assert gap.endswith("ended when the solver failed")
    text, _ = page(tmp_path, [(run_input, result)])
    assert "stopped when the solver failed" in text
    assert "time limit" not in text
