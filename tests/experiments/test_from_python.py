"""The experiments as functions, with their tables and plots."""

import csv
import gc
import io
import json
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas
import pytest

import edgeloop
from edgeloop import InputError, RunError
from edgeloop.results.export import TABLES, write_csv
from tests.commands import edgeloop as command

ROOT = Path(__file__).parents[2]
SMALL = {"run.slots": 20, "devices.mobile.count": 1}
KAPPA = 1e-27  # of the paper's devices


def steady_class():
    """As in a notebook's cell: no other process can import it."""

    class Steady:
        def __init__(self, clock=5e8):
            self.clock = clock
            self.calls = 0

        def decide(self, observation):
            self.calls += 1
            if self.clock < 0 or self.calls > SMALL["run.slots"]:
                raise ValueError("my own mistake")
            return edgeloop.Decision([self.clock], [0], [0], [0], np.zeros(8))

    return Steady


def test_a_scenario_is_a_name_a_path_or_loaded(tmp_path):
    loaded = edgeloop.load_scenario("paper", SMALL)
    (tmp_path / "paper.toml").write_text(loaded.to_toml())
    expected = edgeloop.simulate(loaded).summary["weighted_power_w"]
    assert edgeloop.simulate("paper", settings=SMALL).summary["weighted_power_w"] == expected
    assert edgeloop.simulate(tmp_path / "paper.toml").summary["weighted_power_w"] == expected


def test_a_class_gets_its_parameters_and_an_instance_is_itself_used():
    steady = steady_class()
    run = edgeloop.simulate("paper", policy=steady, settings=SMALL | {"policy.clock": 2e8})
    assert run.summary["policy"] == "Steady"
    assert run.summary["device_power_w"] == pytest.approx(KAPPA * 2e8**3)
    assert run.scenario.slots == 20
    instance = steady(clock=1e8)
    assert edgeloop.simulate("paper", policy=instance, settings=SMALL).summary["device_power_w"] == pytest.approx(1e-3)
    assert instance.calls == 20


def test_a_class_cannot_take_a_built_in_policys_name():
    impostor = type("lyapunov", (steady_class(),), {})
    assert edgeloop.simulate("paper", policy=impostor, settings=SMALL).summary["policy"] == "lyapunov-2"


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("name", ["handover", "paper"])
def test_a_frame_is_what_export_writes(name, table):
    run = edgeloop.simulate(name, policy="max-performance", settings={"run.slots": 12})
    file = io.BytesIO()
    write_csv(TABLES[table](run), file)
    header, *rows = csv.reader(io.StringIO(file.getvalue().decode()))
    frame = run.to_frame(table)
    assert list(frame) == header
    assert len(frame) == len(rows)
    for column, cells in zip(header, zip(*rows, strict=True), strict=bool(rows)):
        if TABLES[table](run).columns[column] is str:
            assert frame[column].fillna("").tolist() == list(cells)
        else:
            np.testing.assert_array_equal(frame[column], [float(cell or "nan") for cell in cells])


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    clocks = {"policy.clock": np.array([1e8, 2e8])}
    out = tmp_path_factory.mktemp("sweep")
    return edgeloop.sweep("paper", clocks, policy=steady_class(), settings=SMALL, seeds=2, jobs=2, out=out)


def test_a_class_from_a_cell_is_swept_in_parallel(swept):
    cases = swept.to_frame()
    assert cases["policy.clock"].tolist() == [1e8, 2e8]
    assert cases["device_power_w"].tolist() == pytest.approx([1e-3, 8e-3])
    assert cases["on_time"].dtype == float
    assert swept.to_frame("points")["seed"].nunique() == 2
    assert swept.to_frame("devices")["device"].tolist() == ["mobile-0"] * 2


def test_load_run_opens_a_sweep(swept):
    pandas.testing.assert_frame_equal(edgeloop.load_run(swept.folder).to_frame(), swept.to_frame())


def test_a_plot_has_the_tables_points_and_shows_in_a_notebook(swept):
    figure = swept.plot(x="mean_delay_s", y="device_power_w")
    drawn = {float(y) for line in figure.axes[0].lines for y in line.get_ydata()}
    assert drawn >= {row["device_power_w"] for row in swept.table}
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="did you mean 'power-delay'"):
        swept.plot("power-dealy")


def test_a_report_takes_objects_and_a_replay_gives_a_scenario(swept, tmp_path):
    run = edgeloop.simulate("paper", settings=SMALL)
    assert "a sweep of paper" in edgeloop.report(swept, out=tmp_path / "report").read_text()
    replayed = edgeloop.simulate(edgeloop.replay(run, tmp_path / "replay"), settings={"run.seed": 99})
    assert replayed.summary["weighted_power_w"] == pytest.approx(run.summary["weighted_power_w"])


def test_each_point_has_its_own_copy_of_an_instance_and_a_failure_costs_only_its_case():
    steady = steady_class()
    policies = {"policy.name": [steady(1e8), steady(-1)]}
    with pytest.warns(RuntimeWarning, match="2 of 4 points failed.*my own mistake"):
        result = edgeloop.sweep("paper", policies, settings=SMALL, seeds=2, jobs=1)
    assert [(row["policy.name"], row["seeds"]) for row in result.table] == [("Steady", 2), ("Steady-2", 0)]
    folder = result.folder
    assert folder.is_dir()
    del result
    gc.collect()
    assert not folder.exists()


def test_a_changed_policy_is_not_given_the_points_of_the_old_one(tmp_path):
    steady = steady_class()
    keys = {"settings": SMALL, "seeds": 1, "out": tmp_path}
    assert edgeloop.sweep("paper", policy=steady(1e8), **keys).table[0]["device_power_w"] == pytest.approx(1e-3)
    with pytest.raises(RunError, match="1 of 1 points failed"):
        edgeloop.sweep("paper", policy=steady(-1), **keys)


def test_compare_gives_the_commands_table(tmp_path):
    """From a script without a guard for `__main__`, which the workers must not run again."""
    script = tmp_path / "script.py"
    script.write_text(
        "import json, edgeloop\n"
        f"scenario = edgeloop.load_scenario('paper', {SMALL})\n"
        "result = edgeloop.compare(scenario, ['lyapunov'], over={'policy.V': 1e8}, seeds=1)\n"
        "print(json.dumps(result.table))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=180, check=True)
    flags = [f"--set={key}={value}" for key, value in SMALL.items()]
    flags += ["--policy=lyapunov", "--over=policy.V=1e8", "--seeds=1", "--json", "--out", tmp_path / "out"]
    assert json.loads(done.stdout) == json.loads(command("compare", "paper", *flags).stdout)["table"]


def test_the_bound_of_a_device_without_a_signal_is_its_own_cube():
    """4 Mbit/s at 737.5 cycles a bit need 2.95 GHz."""
    settings = SMALL | {"devices.mobile.channel": {"model": "constant", "gain": 0}}
    floor = edgeloop.bound("paper", settings | {"devices.mobile.cpu.max_frequency": "4 GHz"})
    assert floor.weighted_power_w == pytest.approx(KAPPA * 2.95e9**3, rel=0.01)
    assert floor.to_frame()["weighted_power_w"].tolist() == [floor.weighted_power_w]
    loads, watts = floor.plot().axes[0].lines[0].get_data()
    np.testing.assert_allclose(watts, KAPPA * (2.95e9 * np.array(loads)) ** 3, rtol=0.02)

    short = edgeloop.bound("paper", settings)
    assert (short.feasible, short.short) == (False, "radio")
    assert "cannot be served" in str(short)
    assert short.plot().axes[0].lines[0].get_xdata()[-1] == pytest.approx(1 / 2.95, rel=0.01)


class Locked:
    def __init__(self):
        self.lock = threading.Lock()

    def decide(self, observation):
        raise NotImplementedError


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: edgeloop.simulate({"run": {}}), "is no scenario"),
        (lambda: edgeloop.simulate("paper", policy=len), "is no policy"),
        (lambda: edgeloop.simulate("paper", policy="random", settings={"policy.name": "lyapunov"}), "give only one"),
        (lambda: edgeloop.simulate("paper", policy=Locked, settings={"policy.V": 1}), "takes no parameters"),
        (lambda: edgeloop.simulate("paper", settings=SMALL).to_frame("slot"), "did you mean 'slots'"),
        (lambda: edgeloop.sweep("paper", ["policy.V"]), "values by key"),
        (lambda: edgeloop.sweep("paper", {"policy.V": []}), "has no values"),
        (lambda: edgeloop.sweep("paper", seeds=[1, 2]), "give how many"),
        (lambda: edgeloop.sweep("paper", jobs=-1), "from 1 to"),
        (lambda: edgeloop.sweep("paper", policy=Locked()), "cannot be copied"),
        (lambda: edgeloop.compare("paper", on_time=95), "up to 1"),
        (lambda: edgeloop.compare("paper", delay="soon"), "a time above 0"),
        (lambda: edgeloop.report(out="report"), "nothing to report"),
    ],
)
def test_mistakes(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_without_pandas_the_error_names_the_extra(swept, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match="the 'pandas' extra"):
        swept.to_frame()


@pytest.mark.long
def test_a_class_from_a_cell_is_tuned():
    class Proportional:
        def __init__(self, V):
            self.hertz_per_bit = 1e12 / V**0.5 * 1e-2

        def decide(self, observation):
            clock = np.minimum(observation.device_backlog * self.hertz_per_bit, 4e9)
            return edgeloop.Decision(clock, [0], [0], [0], np.zeros(8))

    settings = SMALL | {"run.slots": 500, "devices.mobile.cpu.max_frequency": "4 GHz"}
    result = edgeloop.compare("paper", [Proportional], delay="10 ms", settings=settings, seeds=2)
    assert result.table[0]["policy.name"] == "Proportional"
    assert result.table[0]["mean_delay_s"] == pytest.approx(0.01, rel=0.25)


@pytest.mark.long
def test_the_notebook_runs_and_shows_its_plots(tmp_path):
    notebook = tmp_path / "notebook.ipynb"
    notebook.write_bytes((ROOT / "examples" / "notebook.ipynb").read_bytes())
    jupyter = Path(sys.executable).with_name("jupyter-execute")
    subprocess.run([jupyter, "--inplace", notebook], cwd=tmp_path, timeout=600, check=True)
    outputs = [output for cell in json.loads(notebook.read_text())["cells"] for output in cell.get("outputs", [])]
    assert [output["output_type"] for output in outputs] == ["execute_result"] * 7
    assert sum("image/png" in output["data"] for output in outputs) == 2
    assert "LocalAndSteady" in "".join(outputs[-2]["data"]["text/plain"])
