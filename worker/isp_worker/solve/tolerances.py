"""How close two numbers must be to count as equal. None of these is tuned for speed."""

# A row or a bound may be missed by this much.
FEASIBILITY = 1e-6
# An LP is first solved to this, which is HiGHS's default.
LP_FEASIBILITY = 1e-7
# What floating-point sums leave of an exact equality.
ROUNDING = 1e-9
# A binary this close to 0 or 1 in an LP counts as decided.
INTEGRALITY = 1e-4
# A level of at most this many MW is zero.
NEGLIGIBLE_MW = 1e-6
# A level, or a bound on it, above this many MW is no rounding error.
NOTICEABLE_MW = 1e-4
# Under a cap that leaves less room than its tolerance, HiGHS throws good solutions away. The last LP takes it back.
CAP_MARGIN = 2e-5
# Costs that differ by less are a tie.
EQUAL_EUR = 1e-4
# A dual value or reduced cost below this is zero.
ZERO_PRICE = 1e-7


def solver_error(value: float) -> float:
    """Returns how far HiGHS's figure for an objective may lie from that of the same schedule with whole binaries."""
    return 1e-3 + 1e-7 * abs(value)


def published_gap_error(cost: float) -> float:
    """Returns how far exact quantities may raise a proven cost: they give back the margins under the levels' caps."""
    return 1.0 + 1e-5 * abs(cost)
