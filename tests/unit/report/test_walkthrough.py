"""The docs' way from the templates to the report of a changed offer."""

from tests.support.analyst import imported, isp
from tests.support.report_formats import write_report
from tests.support.solved import solve_events


def test_a_cheaper_offer_in_the_templates_shows_as_a_second_run_in_the_same_log(tmp_path):
    isp("import", "templates", tmp_path)
    (tmp_path / "runs.csv").write_text("day,from_period,mip_gap\n2025-01-15,1,0.02")
    before, offers = imported("table", tmp_path), tmp_path / "offers.csv"
    offers.write_text(offers.read_text().replace("GAS_2,energy_up,1,48,150,160", "GAS_2,energy_up,1,48,150,105"))
    (_, first), (_, second) = runs = solve_events(before + imported("table", tmp_path))
    assert (first.relaxation_stage, first.warnings) == ("none", [])
    assert second.cost_eur.total < 0.9 * first.cost_eur.total
    write_report(runs, tmp_path / "report.html")
    changes = (tmp_path / "report.html").read_text("utf-8").partition("What changed since Ad hoc run 1")[2]
    assert "160 EUR/MWh" in changes
    assert "105 EUR/MWh" in changes
    assert f"−{first.cost_eur.total - second.cost_eur.total:,.2f}" in changes
