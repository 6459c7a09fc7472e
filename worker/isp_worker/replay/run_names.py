"""Finds a run by any of the names that the commands and the Python API accept."""

from collections.abc import Sequence

from isp_contracts.common import AD_HOC
from isp_contracts.errors import IspError
from isp_contracts.refusal import one_of

LAST = "last"


class UnknownRun(IspError, LookupError):
    """No run has that name."""


def short_name(run_id: str) -> str:
    """Returns a run's id without its day."""
    return run_id.partition("/")[2]


def match_run(run_ids: Sequence[str], wanted: str | None) -> int:
    """Returns the place of the last run with this id, gate or kind, or of the only one whose name begins so.

    `last`, like None, means the last of all.
    """
    if not run_ids:
        raise UnknownRun("there is no run yet")
    if wanted is None:
        return len(run_ids) - 1
    names = [(run_id, short_name(run_id), _kind(run_id)) for run_id in run_ids]
    lower = wanted.lower()
    exact = [place for place, known in enumerate(names) if wanted in known]
    alike = [place for place, known in enumerate(names) if lower in map(str.lower, known)]
    begun = [place for place, known in enumerate(names) if any(name.lower().startswith(lower) for name in known)]
    if alike:
        return (exact or alike)[-1]
    if lower == LAST:
        return len(run_ids) - 1
    if len(begun) == 1:
        return begun[0]
    choices = run_ids if "/" in wanted else list(dict.fromkeys(name for _, *known in names for name in reversed(known)))
    raise UnknownRun(f"no such run: {one_of(choices, wanted)}")


def _kind(run_id: str) -> str:
    return AD_HOC if short_name(run_id).startswith(AD_HOC) else short_name(run_id)
