"""The benchmark harness measures what it says, and a failure never passes for a figure."""

import importlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the benchmarks need Linux or macOS")

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"
SOFTWARE = {"r": "4", "tmb": "1"}


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return importlib.import_module


@pytest.fixture
def suite(tmp_path):
    """Run a copy of the harness on cases given as name="the body of run"."""
    (tmp_path / "cases").mkdir()
    for name in ("run.py", "measure.py", "cases/__init__.py"):
        shutil.copy(BENCHMARKS / name, tmp_path / name)

    def run(*arguments, env=None, **bodies):
        for name, body in bodies.items():
            (tmp_path / "cases" / f"{name}.py").write_text(
                f'"""About {name}."""\nimport os, measure\nLONG = {name == "slow"}\n'
                f"def run(context):\n    {body}\n"
            )
        command = [sys.executable, tmp_path / "run.py", *arguments]
        return subprocess.run(command, capture_output=True, text=True, env=os.environ | (env or {}))

    return run


def cases_of(done):
    return json.loads(done.stdout)["cases"]


def test_the_report_is_strict_json_whatever_a_case_prints(suite):
    body = "import numpy; print('noise'); return {'a': numpy.array([1, numpy.nan])}"
    done = suite("--format", "json", noisy=body)
    report = json.loads(done.stdout)
    assert done.returncode == 0
    assert report["cases"]["noisy"]["a"] == [1, None]
    assert "noise" in done.stderr
    assert report["versions"]["numpy"] == np.__version__
    assert report["machine"]["cores"] >= 1
    assert len(report["machine"]["load_average"]) == 3


def test_the_table_shows_nested_figures(suite):
    lines = suite(sizes="return {'rows': [{'seconds': 0.123456}]}").stdout.splitlines()
    assert ["seconds", "0.1235"] in [line.split() for line in lines]
    assert max(map(len, lines)) <= 80


def test_long_cases_run_only_when_asked_for(suite):
    def names(*arguments):
        done = suite(*arguments, "--format", "json", quick="return {}", slow="return {}")
        return list(cases_of(done))

    assert names() == ["quick"]
    assert names("slow") == ["slow"]
    assert names("--long") == ["quick", "slow"]
    assert "(long) About slow." in suite("--list").stdout


def test_one_command_runs_the_cases_of_speed_and_writes_them_with_the_hardware(suite, tmp_path):
    timed = "return {'seconds': 1}\nSPEED = True"
    done = suite("--speed", "--format", "json", quick=timed, slow=timed, other="return {}")
    (path,) = (tmp_path / "results").iterdir()
    report = json.loads(path.read_text())
    assert report == json.loads(done.stdout) and str(path) in done.stderr
    assert list(report["cases"]) == ["quick", "slow"] and report["machine"]["processor"]


def test_a_result_file_that_cannot_be_written_runs_nothing(suite, tmp_path):
    done = suite("--output", tmp_path / "cases", quick="return {}")
    assert done.returncode == 2 and "nothing was run" in done.stderr


def test_each_case_fails_or_is_skipped_alone(suite):
    done = suite(
        *("--format", "json"),
        broken="return (",
        dies="os._exit(3)",
        forgets="pass",
        raises="raise ValueError('no fish')",
        skips="raise measure.Skip('no R')",
        works="return {'a': 1}",
    )
    cases = cases_of(done)
    assert done.returncode == 1
    assert "SyntaxError" in cases["broken"]["failed"]
    assert "code 3" in cases["dies"]["failed"]
    assert "not a dict" in cases["forgets"]["failed"]
    assert "no fish" in cases["raises"]["failed"]
    assert cases["skips"]["skipped"] == "no R"
    assert cases["works"]["a"] == 1
    assert suite("skips").returncode == 0


def test_an_unknown_name_lists_the_known(suite):
    done = suite("quik", quick="return {}")
    assert done.returncode == 2
    assert "no benchmark named quik; there are: quick" in done.stderr


def test_a_missing_gpu_runs_nothing(suite):
    done = suite("--device", "gpu", env={"JAX_PLATFORMS": "cpu"}, quick="return {}")
    assert (done.returncode, done.stdout) == (2, "")
    assert "finds no GPU" in done.stderr


@pytest.mark.parametrize("present", [True, False])
def test_a_case_gets_its_context_and_a_cold_cache(suite, tmp_path, present):
    reference, cache = tmp_path.resolve() / "reference", tmp_path.resolve() / "cache"
    if present:
        reference.mkdir()
    done = suite(
        *("--format", "json"),
        env={"OTOLITH_REFERENCE_DATA": str(reference), "OTOLITH_CACHE": str(cache)},
        look="return {k: v and str(v) for k, v in vars(context).items()} | "
        "{'in_scratch': os.listdir(context.scratch), 'own': os.environ['OTOLITH_CACHE']}",
    )
    seen = cases_of(done)["look"]
    assert seen["reference"] == (str(reference) if present else None)
    assert seen["cache"] == str(cache) != seen["own"]
    assert seen["in_scratch"] == []
    assert not Path(seen["scratch"]).exists()


def test_peak_memory_is_the_commands_own(module):
    def peak(megabytes):
        command = [sys.executable, "-c", f"b'x' * {megabytes}_000_000"]
        return module("measure").run_command(command).peak_memory_mb

    ballast = b"x" * 200_000_000  # a plain child would inherit this as its peak
    small = peak(1)
    del ballast
    assert small < 100
    assert peak(201) - small == pytest.approx(200, abs=15)


def test_commands_get_a_new_cache_unless_one_is_named(module, tmp_path):
    run_command = module("measure").run_command
    show = [sys.executable, "-c", "import os; print(os.environ['OTOLITH_CACHE'], end='')"]
    caches = {run_command(show).stdout, run_command(show).stdout, os.environ["OTOLITH_CACHE"]}
    assert len(caches) == 3
    assert run_command(show, cache=tmp_path).stdout == str(tmp_path)


def test_a_failed_command_gives_no_figure(module, tmp_path):
    run_command = module("measure").run_command
    fail = [sys.executable, "-c", "raise SystemExit('no ' + 'fish')"]
    with pytest.raises(RuntimeError, match="code 1\nno fish"):
        run_command(fail)
    assert run_command(fail, check=False).returncode == 1
    with pytest.raises(RuntimeError, match="could not run"):
        run_command([tmp_path / "absent"], check=False)


def test_the_timer_waits_for_results_and_sets_the_first_call_apart(module, monkeypatch):
    measure = module("measure")
    importlib.import_module("jax")
    now, costs = [0.0], iter([100, 1, 30, 2])

    class Pending:
        def block_until_ready(self):
            now[0] += next(costs)

    clock = SimpleNamespace(perf_counter=lambda: now[0], process_time=lambda: 2 * now[0])
    monkeypatch.setattr(measure, "time", clock)
    timing = measure.time_calls(lambda: {"nested": [Pending()]}, repeats=3)
    assert timing.figures() == {"seconds": 2, "cpu_seconds": 4, "compile_seconds": 98, "repeats": 3}


@pytest.mark.parametrize("case", ["peer", "peer_fit"])
def test_the_peer_is_skipped_without_r(module, monkeypatch, tmp_path, case):
    measure = module("measure")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(measure.Skip, match=r"needs R.*r-cran-tmb"):
        module(f"cases.{case}").run(measure.Context("cpu", None, tmp_path))


@pytest.mark.parametrize(("n_traits", "factors"), [(8, 3), (8, 5), (11, 5)])
def test_the_peers_parameters_give_back_the_covariance(module, n_traits, factors):
    parameters = module("peer.parameters")
    random = np.random.default_rng(0)
    lower = np.tril(random.normal(size=(n_traits, factors)))
    covariance = lower @ lower.T + np.diag(random.uniform(0.1, 1, n_traits))

    found = parameters.factor_form(covariance, factors)
    numbers = iter(found)
    for column in range(factors):
        lower[column:, column] = [next(numbers) for _ in range(column, n_traits)]
    assert lower @ lower.T + np.diag(np.square(list(numbers))) == pytest.approx(
        covariance, abs=1e-7
    )


def test_the_peers_fit_is_reused_only_for_the_same_data_and_software(module, monkeypatch, tmp_path):
    case, fits = module("cases.peer_fit"), iter(range(9))
    monkeypatch.setattr(case.driver, "compiled", lambda *_: None)
    monkeypatch.setattr(case.driver, "run_script", lambda *_: {"seconds": next(fits)})

    def fit(text, software=SOFTWARE):
        (tmp_path / "records.csv").write_text(text)
        figures = case.peer_fit(tmp_path / "records.csv", tmp_path, software)
        return figures["seconds"], figures["reused"]

    assert [fit("a"), fit("a"), fit("b")] == [(0, False), (0, True), (1, False)]
    assert fit("a", SOFTWARE | {"tmb": "2"}) == (2, False)


@pytest.mark.parametrize(("error", "fails"), [(1e-6, False), (5e-5, True), (np.nan, True)])
def test_the_ratio_stands_only_on_the_reference_likelihood(
    module, monkeypatch, tmp_path, error, fails
):
    case = module("cases.peer")
    peer = {"seconds": 3.0, "cpu_seconds": 2.0, "log_likelihood": -7 + error}

    def ours(context, with_stocks, run):
        run(None)
        return {"seconds": 0.5, "log_likelihood": -7}

    monkeypatch.setitem(sys.modules, "workloads", SimpleNamespace(gradient_seconds=ours))
    monkeypatch.setattr(case, "read_reference", lambda *_: {"log_likelihood": -7})
    monkeypatch.setattr(case.parameters, "from_reference", lambda _: [0.0])
    monkeypatch.setattr(case.driver, "versions", lambda: SOFTWARE)
    monkeypatch.setattr(case.driver, "compiled", lambda *_: None)
    monkeypatch.setattr(case.driver, "take_turns", lambda *_: peer)

    figures = case.run(module("measure").Context("cpu", tmp_path, tmp_path))
    assert figures["gradient_ratio"] == 4
    assert ("peer without stocks" in figures.get("failed", "")) == fails
