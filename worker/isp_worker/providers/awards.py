"""Reads the awards of a plan from the server."""

from isp_contracts.plans import Award, PlanUpdated
from isp_worker.plan.awards import awards_in
from isp_worker.plan.versions import SolvedRun
from isp_worker.store.errors import ServiceError
from isp_worker.store.view import ServerView


def read_awards(view: ServerView, plan: PlanUpdated) -> list[Award]:
    """Returns the awards of a plan, or of a provider's part. The view's user must be allowed to read the runs."""

    def load(run_id: str) -> SolvedRun:
        run = view.run(run_id)
        if run is None:
            raise ServiceError(f"{plan.day} has been pruned; its log and results are in the archive.")
        return view.run_input(run), view.solved_run(run)[1]

    return awards_in(plan, load)
