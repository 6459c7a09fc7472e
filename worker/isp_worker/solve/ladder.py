"""The relaxation ladder (rules, section 6). Only proof moves a run down it."""

from isp_worker.model.assemble import Model, build_model
from isp_worker.model.levels import STAGE_THAT_ALLOWS
from isp_worker.problem.system import Problem
from isp_worker.solve.conflicts import describe_conflict, entities_in_conflict
from isp_worker.solve.crew import Crew
from isp_worker.solve.objectives import Objectives
from isp_worker.solve.standing import Standing

# Naming conflicts may take this share of the time that is left.
_SHARE_OF_TIME = 0.2


def climb_ladder(crew: Crew, problem: Problem, standing: Standing) -> None:
    """Leaves what it finds in `standing`, also when it is interrupted."""
    contracted = [entity for entity in problem.entities.values() if entity.registration.contracted]
    if all(entity.initial.status == "off" for entity in contracted):
        objectives = _open(crew, problem, standing, with_contracted=False)
        # Without a contracted unit that could take part, the later stages have the same model.
        if all(entity.has_fixed_schedule for entity in contracted) or objectives.can_do_without(*STAGE_THAT_ALLOWS):
            objectives.minimise_all()
            return
    standing.stage, standing.caps = "contracted_units", {}
    _open(crew, problem, standing, with_contracted=True).minimise_all()


def model_at_stage(
    crew: Crew, problem: Problem, *, with_contracted: bool, tighten: bool = True
) -> tuple[Model, list[str]]:
    """The model, and the entities that it holds because their own rules conflict."""
    held = {
        name
        for name, entity in problem.entities.items()
        if entity.has_fixed_schedule or (entity.registration.contracted and not with_contracted)
    }
    # In one of the crew's threads, so that the time limit holds however long building takes.
    model = crew.do(lambda: build_model(problem, held, tighten=tighten))
    if in_conflict := entities_in_conflict(crew, model):
        model = crew.do(lambda: build_model(problem, held.union(in_conflict), tighten=tighten))
    return model, in_conflict


def _open(crew: Crew, problem: Problem, standing: Standing, *, with_contracted: bool) -> Objectives:
    standing.report("building the model")
    model, in_conflict = model_at_stage(crew, problem, with_contracted=with_contracted)
    with crew.for_share_of_time(_SHARE_OF_TIME) as hurried:
        for name in in_conflict:
            if name not in standing.held:
                standing.held[name] = describe_conflict(hurried, problem.entities[name], problem.horizon)
    objectives = Objectives(crew, model, standing)
    objectives.find_first_schedule()
    return objectives
