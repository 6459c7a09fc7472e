"""`isp audit` and `isp explain`, as a user runs them."""

import json

import pytest
from typer.testing import CliRunner

from isp_contracts.encoding import encode_output
from isp_worker.cli.app import build_app
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.leases import Leases
from isp_worker.store.view import ServerView
from tests.support import events as ev
from tests.support.service import append, ingest
from tests.support.solved import WORKED, as_from_elsewhere, edited, solve_events, worked

CHAIN = "minimum-down-time-is-kept-across-runs"


@pytest.fixture
def isp(tmp_path):
    def run(command, log, results, *options):
        """`log` is a worked log's name or a list of events."""
        path = WORKED / f"{log}.jsonl" if isinstance(log, str) else ev.write_log(tmp_path / "log.jsonl", log)
        lines = [result if isinstance(result, bytes) else encode_output(result) for result in results]
        arguments = [command, str(path), str(ev.write_log(tmp_path / "results.jsonl", lines)), *options]
        return CliRunner().invoke(build_app(), arguments, catch_exceptions=False)

    return run


def results_of(name):
    return [result for _, result in worked(name)]


def test_good_results_print_nothing(isp):
    outcome = isp("audit", CHAIN, results_of(CHAIN))
    assert (outcome.exit_code, outcome.stdout) == (0, "")
    assert outcome.stderr == "Audited 4 schedules: no rule is broken.\n"


def test_a_finding_names_rule_clause_entity_period_and_both_numbers(isp):
    bad = edited(results_of("mandatory-hydro")[0], {"entities.H.mw.0": 55})
    outcome = isp("audit", "mandatory-hydro", [bad])
    assert outcome.exit_code == 1
    assert (
        f"{bad.run_id}, H, period 47 (00:00): mandatory_output (Article 13.2 c.ix): "
        "output is 55 MW, below the mandatory output, 60 MW"
    ) in outcome.stdout.splitlines()
    findings = map(json.loads, isp("audit", "mandatory-hydro", [bad], "--json").stdout.splitlines())
    assert (bad.run_id, "mandatory_output", 55, 60) in [
        (f["run_id"], f["rule"], f["found"], f["expected"]) for f in findings
    ]


def test_results_from_elsewhere_have_their_own_ids_and_carry_history_all_the_same(isp):
    foreign = [edited(as_from_elsewhere(result), {"run_id": f"run {n}"}) for n, result in enumerate(results_of(CHAIN))]
    assert isp("audit", CHAIN, foreign).exit_code == 0
    early = edited(foreign[-1], {"entities.C.status.0": "on", "entities.C.mode.0": "main", "entities.C.mw.0": 100})
    assert "the time off is 90 min, below the minimum down time" in isp("audit", CHAIN, [*foreign[:-1], early]).stdout


def test_history_comes_from_what_an_earlier_run_saw_not_from_later_declarations(isp):
    water = [ev.configure(gates=[]), ev.register("A", "hydro"), ev.energy_offer(), ev.energy_limit(max_mwh=60)]
    revised = ev.schedule(mw=[100] * 46 + [0, 0])
    log = [*water, ev.forecast(60), ev.request(from_period=47), revised, ev.request(from_period=48)]
    assert isp("audit", log, [as_from_elsewhere(result) for _, result in solve_events(log)]).exit_code == 0


def test_one_result(isp):
    first, *others = results_of("relaxation-in-order")
    stranger = edited(first, {"run_id": "2024-01-15/ISP9", "request": None})
    outcome = isp("audit", "relaxation-in-order", [*others, others[0], stranger])
    assert outcome.exit_code == 1
    assert [line.replace(" one_result (Article 13.2 a):", "") for line in outcome.stdout.splitlines()] == [
        f"{first.run_id}: the log triggers this run, but it has no result",
        f"{others[0].run_id}: this run has a second result",
        "2024-01-15/ISP9: the log triggers no such run (a gate may need --until)",
    ]


@pytest.mark.parametrize("damage", [b'"mw":[NaN', b'"mw":[null', b'"mw":["60"'])
def test_a_result_that_breaks_the_contract_is_one_finding(isp, damage):
    [good] = results_of("mandatory-hydro")
    outcome = isp("audit", "mandatory-hydro", [encode_output(good).replace(b'"mw":[60.0', damage)])
    [line] = outcome.stdout.splitlines()
    assert outcome.exit_code == 1
    assert line.startswith(f"{good.run_id}: result_shape (Article 13.2 a): line 1 of the results cannot be read")


def test_a_day_is_read_from_the_server(tmp_path):
    log = [*ev.small_day(), ev.forecast(70), ev.request(from_period=48)]
    with EmbeddedServer(tmp_path) as server, connect(server.url) as client:
        append(client, log)
        ingest(client)
        first, second = ServerView(client).open_runs()
        leases = Leases(client, "test", 60)
        assert leases.finish(leases.claim(first.run_id), edited(solve_events(log)[0][1], {"cost_eur.total": 1}))
        audit, explain = (
            CliRunner().invoke(build_app(), [command, "--day", ev.DAY], env={"ISP_REDIS_URL": server.url})
            for command in ("audit", "explain")
        )
    assert audit.exit_code == 1
    assert audit.stdout.splitlines() == [
        f"{first.run_id}: cost (Article 13.2 b): the total cost is 1 EUR, not the sum of its parts, 3,000 EUR"
    ]
    assert f"{second.run_id} has no result yet." in audit.stderr
    assert explain.stdout.startswith(f"Run {first.run_id}, periods 47–48")


def test_a_gate_after_the_end_of_the_log_needs_until_only_for_the_audit(isp):
    gate = {"name": "LATE", "day_offset": 0, "at": "23:00", "from_time": "00:00"}
    log = [ev.configure(gates=[gate], time="2024-01-15T10:00:00Z"), ev.register(), ev.energy_offer(), ev.forecast()]
    [(_, result)] = solve_events([*log, ev.event("isp.clock.advanced", time="2024-01-15T21:00:00Z")])
    assert isp("audit", log, [result]).exit_code == 1
    assert isp("audit", log, [result], "--until", "2024-01-15T21:00:00Z").exit_code == 0
    assert isp("explain", log, [result], "--run", "late").stdout.startswith("Run 2024-01-15/LATE, periods 47–48")


def test_a_failed_run_is_noted_and_explained(isp):
    log = "forecast-missing-for-a-zone"
    failed = results_of(log)[0]
    outcome = isp("audit", log, results_of(log))
    assert outcome.exit_code == 0
    assert "failed with input_missing" in outcome.stderr
    outcome = isp("explain", log, results_of(log), "--run", failed.run_id)
    assert outcome.exit_code == 1
    assert failed.message in outcome.stdout


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "expected LOG and RESULTS, or --day DAY"),
        (["-", "-"], "only one of"),
        (["a", "b", "--day", "today"], "--day reads the server"),
        (["absent.jsonl", "absent.jsonl"], "absent.jsonl"),
    ],
)
def test_a_usage_error_is_one_line(arguments, said):
    outcome = CliRunner().invoke(build_app(), ["audit", *arguments], catch_exceptions=False)
    assert (outcome.exit_code, outcome.stdout, outcome.stderr.count("\n")) == (2, "", 1)
    assert said in outcome.stderr


def test_explains_the_last_run_unless_one_is_named(isp):
    results = results_of("relaxation-in-order")
    last = isp("explain", "relaxation-in-order", results)
    assert "Stage balance_lifted" in last.stdout
    assert f"What changed since {results[-2].run_id}?" in last.stdout
    assert results[0].run_id in last.stderr
    first = isp("explain", "relaxation-in-order", results, "--run", results[0].run_id)
    assert "Stage none" in first.stdout
    assert "What changed" not in first.stdout


@pytest.mark.parametrize("period", ["47", "00:00", "0:29"])
def test_a_period_is_a_number_or_a_local_time(isp, period):
    outcome = isp("explain", "mandatory-hydro", results_of("mandatory-hydro"), "--entity", "h", "--period", period)
    assert "H in period 47 (00:00): on at 60 MW" in outcome.stdout


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--entity", "thermol"], 'did you mean "thermal"?'),
        (["--run", "adhoc"], 'did you mean "ad_hoc"?'),
        (["--period", "12"], "within periods 46–48 (23:30–01:00)"),
    ],
)
def test_a_mistyped_name_gets_the_nearest(isp, options, said):
    outcome = isp("explain", "tie-energy-by-category", results_of("tie-energy-by-category"), *options)
    assert outcome.exit_code == 2
    assert said in outcome.stderr


def test_explaining_a_result_that_breaks_rules_says_so(isp):
    bad = edited(results_of("mandatory-hydro")[0], {"entities.H.mw.0": 55})
    assert "Caution: this result breaks rules" in isp("explain", "mandatory-hydro", [bad]).stdout
    assert isp("explain", "mandatory-hydro", [edited(bad, {"entities.H.mw": []})]).exit_code == 2


def test_control_characters_do_not_reach_the_terminal(isp):
    [good] = results_of("mandatory-hydro")
    outcome = isp("audit", "mandatory-hydro", [edited(good, {"run_id": "\x1b[2J", "cost_eur.total": 1})])
    assert outcome.stdout.startswith("\\x1b[2J: cost")
