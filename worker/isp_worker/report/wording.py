"""Spells the report's terms and numbers."""

from isp_contracts.common import SYSTEM, Requirement
from isp_contracts.results import Stage
from isp_worker.explain.wording import reserve_name

STAGE_MEANINGS: dict[Stage, str] = {
    "none": "no rule was relaxed",
    "contracted_units": "contracted units take part",
    "mfrr_lifted": "mFRR may fall short",
    "fcr_lifted": "mFRR and FCR may fall short",
    "afrr_lifted": "any reserve may fall short",
    "balance_lifted": "demand is not fully met",
}
ENDINGS = {
    "gap": "proven within the target",
    "optimal": "proven within the target",
    "time_limit": "stopped at the time limit",
    "stalled": "stopped when it no longer improved",
    "operator": "stopped by the operator",
}


def number(value: float, decimals: int = 0) -> str:
    """Returns a number with thousands separated and a true minus sign."""
    # Adding zero turns a rounded -0 into 0.
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−")


def amount(value: float) -> str:
    """Returns a number with as many decimals as it takes for a small figure not to read as nothing."""
    text = number(value, 0 if abs(value) >= 1000 else 1 if abs(value) >= 1 else 3)
    return text.rstrip("0").rstrip(".") if "." in text else text


def signed(text: str) -> str:
    """Puts a plus before a number that is above zero as it is written."""
    return text if text.startswith("−") or not text.strip("0.,") else f"+{text}"


def scoped_reserve_name(scope: str, requirement: Requirement) -> str:
    return reserve_name(requirement) + ("" if scope == SYSTEM else f" in {scope}")


def uncounted(deficit_mwh: float) -> str:
    """Returns the words that stand beside a cost which leaves a deficit out, and none if there is no deficit."""
    return f"leaves out a deficit of {amount(deficit_mwh)} MWh" if round(deficit_mwh, 3) else ""
