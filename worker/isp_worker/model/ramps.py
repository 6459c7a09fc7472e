"""Ramp rates, which energy shares with mFRR (c.x)."""

from isp_worker.model.builder import Builder, Expr, Tag, total
from isp_worker.model.ceilings import output_ceilings
from isp_worker.model.energy import Dispatch
from isp_worker.problem.availability import Span, technical_minimum
from isp_worker.problem.entity import ModeFacts


def ramp_up(builder: Builder, dispatch: Dispatch) -> None:
    commitment = dispatch.commitment
    for name, mode in commitment.entity.modes.items():
        for t in commitment.horizon.times:
            limit = mode.ramp_limits["up"][t]
            if _q_range(dispatch, mode, t).high - _q_range(dispatch, mode, t - 1).low <= limit:
                continue
            now = dispatch.running.get((name, t))
            rise = _q(dispatch, mode, t) - _q(dispatch, mode, t - 1) + (now.awards.get("mfrr_up", 0) if now else 0)
            room: Expr = limit
            if builder.tighten and (minimum := mode.registered.min_mw) >= 0:
                arriving = output_ceilings(commitment, mode, t).arriving
                lost = total((minimum + limit - max(most, minimum)) * arc.taken for arc, most in arriving)
                room = limit * commitment.is_in(name, t) - lost
            builder.require(Tag("ramp_up", commitment.entity.name, t, (name,)), rise <= room)


def ramp_down(builder: Builder, dispatch: Dispatch) -> None:
    commitment = dispatch.commitment
    for name, mode in commitment.entity.modes.items():
        for t in commitment.horizon.times:
            limit = mode.ramp_limits["down"][t]
            if _q_range(dispatch, mode, t - 1).high - _q_range(dispatch, mode, t).low <= limit:
                continue
            now = dispatch.running.get((name, t))
            fall = _q(dispatch, mode, t - 1) - _q(dispatch, mode, t) + (now.awards.get("mfrr_down", 0) if now else 0)
            room: Expr = limit
            if builder.tighten and t > 0 and (minimum := mode.registered.min_mw) >= 0:
                leaving = output_ceilings(commitment, mode, t - 1).leaving
                lost = total((minimum + limit - max(most, minimum)) * arc.taken for arc, most in leaving)
                room = limit * commitment.is_in(name, t - 1) - lost
            builder.require(Tag("ramp_down", commitment.entity.name, t, (name,)), fall <= room)


def _q(dispatch: Dispatch, mode: ModeFacts, t: int) -> Expr:
    """Output above the technical minimum while on in the mode, else 0."""
    if t < 0:
        return mode.initial_q
    running = dispatch.running.get((mode.registered.name, t))
    return 0 if running is None else running.output - technical_minimum(mode.registered) * running.on


def _q_range(dispatch: Dispatch, mode: ModeFacts, t: int) -> Span:
    """Where q can lie, with or without an award."""
    if t < 0:
        return Span(mode.initial_q, mode.initial_q)
    running = dispatch.running.get((mode.registered.name, t))
    if running is None:
        return Span(0.0, 0.0)
    minimum = technical_minimum(mode.registered)
    return Span(min(running.mode_range.low - minimum, 0.0), max(running.mode_range.high - minimum, 0.0))
