"""Ranks the entities, for ties between offers of equal price."""

import hashlib

from isp_worker.day.run_input import RunInput

_CATEGORY_ORDER = ("res", "hydro", "storage", "load", "thermal")


def tie_break_ranks(run_input: RunInput) -> dict[str, int]:
    """Returns each entity's rank from 1: by category, then highest ramp-up rate, then by lot."""

    def priority(name: str) -> tuple[int, float, bytes]:
        entity = run_input.entities[name].registration
        lot = hashlib.sha256(f"{run_input.seed}/{name}".encode()).digest()
        return _CATEGORY_ORDER.index(entity.category), -max(mode.ramp_up_mw_per_min for mode in entity.modes), lot

    return {name: rank for rank, name in enumerate(sorted(run_input.entities, key=priority), 1)}
