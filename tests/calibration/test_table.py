"""Calibrating from a table of readings."""

import tomllib

import pytest

from edgeloop import load_scenario
from edgeloop.calibration.result import MeasuredStep, fit_kappa
from edgeloop.calibration.table import calibrate_from
from edgeloop.errors import InputError
from edgeloop.scenario.profiles import load_profile
from edgeloop.tables.options import TableOptions
from tests.commands import edgeloop


@pytest.fixture
def fitted(tmp_path):
    def fit(text, **columns):
        (tmp_path / "power.csv").write_text(text)
        return calibrate_from([tmp_path / "power.csv"], TableOptions(flags=True), columns, cores=None)

    return fit


def test_the_published_compute_module(real_data, tmp_path):
    edgeloop("calibrate", "--from", real_data / "power_cm4_uconsole_build.csv", "--output", tmp_path / "cm4.toml")
    busy = {clock: watts for clock, watts, _ in load_profile("cm4.toml", tmp_path).clusters[0].steps}
    assert len(busy) == 6
    assert (busy[1.2e9], busy[2.1e9]) == pytest.approx((2.52, 3.48), rel=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "freq_mhz,watts,state\n600,2,busy\n600,1,idle\n1200,4,busy\n1200,1.5,Idle\n",
        "Clock (GHz);Busy (mW);Idle (mW)\n0,6;2000;1000\n1,2;4000;1500\n",
        "frequency,voltage,current,state\n600000,5,400,\n600000,5,200,idle\n1200000,5,-800,\n1200000,5,300,idle\n",
        "mhz,power,idle,throttled\n600,2,1,0x50000\n1200,4,1.5,0\n1200,4,1.5,0\n1200,90,1.5,0\n900,1,1,0x50005\n",
    ],
)
def test_tables_of_several_shapes(fitted, text):
    assert fitted(text).clusters[0].steps == [
        MeasuredStep(clock=6e8, busy=2, idle=1),
        MeasuredStep(clock=1.2e9, busy=4, idle=1.5),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "mhz,watts,state,throttled\n600,2,busy,no\n600,1,idle,no\n600,0.5,idle,yes\n600,0.5,idle,yes\n",
        "mhz,busy,idle,throttled\n600,2,1,0x0\n600,1.5,0.5,0x50005\n600,1.5,0.5,0x50005\n",
    ],
)
def test_throttled_rows_do_not_count_towards_the_idle_power(fitted, text):
    assert fitted(text).clusters[0].steps == [MeasuredStep(clock=6e8, busy=2, idle=1)]


def test_what_was_assumed_is_said_and_marked(fitted):
    calibration = fitted("a,b\n1000,3\n2000,5\n", frequency="a", power="b")
    first_step = calibration.clusters[0].steps[0]
    assert first_step == MeasuredStep(clock=1e9, busy=3, idle=pytest.approx(1), estimated=("idle",))
    notes = " ".join(calibration.notes)
    assert all(words in notes for words in ("'a' is in MHz", "4 cores", "idle power"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mhz,temp\n600,40\n", "holds the power"),
        ("temp,watts\n40,2\n", "--frequency"),
        ("mhz,watts\n600,2\n700,-1\n", "line 3"),
        ("mhz,watts\n600,2\n0,1\n700,2\n", "line 3"),
        ("mhz,watts,state\n600,2,idle\n", "no row"),
        ("mhz,busy,idle\n600,1,2\n", "swapped"),
    ],
)
def test_a_bad_table_says_why(fitted, text, words):
    with pytest.raises(InputError, match=words):
        fitted(text)


def test_kappa_fits_a_cube_exactly_and_a_line_badly():
    clocks = (5e8, 1e9, 2e9)
    cube = [MeasuredStep(clock=clock, busy=1 + 4 * 1e-27 * clock**3, idle=1) for clock in clocks]
    line = [MeasuredStep(clock=clock, busy=1 + clock / 1e9, idle=1) for clock in clocks]
    assert fit_kappa(4, cube).kappa == pytest.approx(1e-27, abs=1e-33)
    assert fit_kappa(4, cube).worst_error == pytest.approx(0, abs=1e-9)
    assert fit_kappa(4, line).worst_error > 0.9


def test_a_scenario_can_name_the_output_which_is_never_overwritten(tmp_path):
    table = tmp_path / "power.csv"
    output = tmp_path / "mine.toml"
    table.write_text("mhz,watts\n600,2\n1200,4\n")
    edgeloop("calibrate", "--from", table, "--cores", 2, "--output", output)
    assert "exists" in edgeloop("calibrate", "--from", table, "--output", output, status=2).stderr
    assert "only without --from" in edgeloop("calibrate", "--from", table, "--meter", "rapl", status=2).stderr
    [cluster] = load_scenario("paper", {"server.cpu": {"profile": str(output)}}).server_cpu
    assert (cluster.cores, cluster.max_frequency) == (2, 1.2e9)


def busy_by_megahertz(cluster):
    return {step.clock / 1e6: pytest.approx(step.busy) for step in cluster.steps}


@pytest.mark.parametrize("paths", ["--from 600.csv --from 1400.csv", "--from 600.csv 1400.csv", "--from ."])
def test_each_of_several_files_counts(tmp_path, paths):
    (tmp_path / "600.csv").write_text("frequency,power\n" + "600000,1400\n" * 5)
    (tmp_path / "1400.csv").write_text("Power (W);MHz\n" + "2,9;1400\n" * 5)
    done = edgeloop("calibrate", *paths.split(), cwd=tmp_path)
    [cluster] = tomllib.loads(done.stdout)["clusters"]
    assert [(step["clock"], step["busy"]) for step in cluster["steps"]] == [("600 MHz", "1.4 W"), ("1400 MHz", "2.9 W")]
    assert done.stderr.count("5 rows; left out nothing") == 2


LITTLE = {600: 0.06, 1000: 0.09, 1400: 0.13, 1800: 0.18}
BIG = {800: 0.25, 1000: 0.32, 1600: 0.56, 2200: 0.95}


def two_clusters(heading):
    rows = [f"{cpu},{clock},{watts}\n" for cpu, steps in [(1, LITTLE), (4, BIG)] for clock, watts in steps.items()]
    return f"{heading},MHz,W\n" + "".join(rows)


@pytest.mark.parametrize(("heading", "columns"), [("CPU", {}), ("part", {"cluster": "part"})])
def test_clusters_are_kept_apart(fitted, heading, columns):
    assert list(map(busy_by_megahertz, fitted(two_clusters(heading), **columns).clusters)) == [LITTLE, BIG]


def test_where_chooses_one_of_them(tmp_path):
    (tmp_path / "power.csv").write_text(two_clusters("part"))
    done = edgeloop("calibrate", "--from", "power.csv", "--where", "part=4", cwd=tmp_path)
    [cluster] = tomllib.loads(done.stdout)["clusters"]
    assert [step["busy"] for step in cluster["steps"]] == [f"{watts} W" for watts in BIG.values()]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (two_clusters("part"), "busy power falls from 250 mW at 800 MHz"),
        ("MHz,W\n" + "600,1.4\n" * 5, "only one clock"),
        ("MHz,W\n" + "600,1400\n1200,2900\n" * 5, "hardly any CPU draws"),
        ("MHz,W\n" + "600,0.1\n1200,2.9\n" * 5, "faster than f³"),
        ("MHz,W\n" + "600,1.4\n" * 5 + "1200,2.9\n", "rows stand behind 1.2 GHz"),
        ("MHz,W\n" + "600,1.4\n1200,2\n1200,5\n" * 5, "the rows at 1.2 GHz differ widely"),
    ],
    ids=["zigzag", "one clock", "milliwatts", "steep", "few rows", "two loads"],
)
def test_a_fit_that_is_not_plausible_is_doubted(fitted, text, words):
    assert any(note.startswith("Doubtful") and words in note for note in fitted(text).notes)


def test_a_plausible_fit_is_not(fitted):
    assert not any(note.startswith("Doubtful") for note in fitted("MHz,W\n" + "600,1.4\n1200,2.9\n" * 5).notes)
