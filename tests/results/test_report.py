import re

import numpy as np
import pytest

from edgeloop import InputError, load_run, load_scenario, simulate
from edgeloop.results.columns import DEVICE_COLUMNS, Rows
from edgeloop.results.recorder import Recorder
from edgeloop.results.report.folders import write_report
from edgeloop.results.report.overlays import power_over_time
from edgeloop.results.report.plot_data import PlotData
from tests.commands import edgeloop

NAME = "<b>$x^$_名"


def record_as_real(scenario, folder):
    """A killed real-time run with a meter, a throttled spell, a silent device and a gap, all made up."""
    simulated = simulate(scenario)
    rows = Rows(simulated.rows.layout, np.delete(simulated.rows.data, np.s_[50:55], axis=0))
    rows["wait_s"][:], rows["decide_s"][:] = np.random.default_rng(0).lognormal(-7, 0.5, (len(rows), 2)).T
    rows["metered_power_w"][:, 0] = 2.5
    rows["throttled"][20:30, 0] = 1
    for column in DEVICE_COLUMNS:
        rows[column][70:80, 1] = np.nan
    recorder = Recorder.create(scenario, "realtime", folder)
    recorder.add_rows(rows)
    recorder.add_event(3, "<script>", "warning")
    recorder.close(finished=False)
    return load_run(folder)


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    scenario = load_scenario("demo", {"run.slots": 100, "devices.sensor.name": NAME})
    return record_as_real(scenario, tmp_path_factory.mktemp("report") / "_$real^$")


def test_a_page_holds_every_plot_the_prediction_and_names_as_text(real):
    edgeloop("report", real.folder)
    page = (real.folder / "report" / "report.html").read_text()
    plots = re.findall(r'<section id="(.*?)">', page)
    assert {"power-delay", "backlog", "power", "latency", "energy-by-device", "frequency", "timing"} <= set(plots)
    for plot in plots:
        assert (real.folder / "report" / f"{plot}.png").read_bytes().startswith(b"\x89PNG")
        assert (real.folder / "report" / f"{plot}.pdf").read_bytes().startswith(b"%PDF")
    assert re.findall(r'(?:src|href)="(?!data:)', page) == []
    for text in ("&lt;b&gt;$x^$_名", "(predicted)", "2.5 W, on 1 of 4", "10 slots had a throttled", "cut short"):
        assert text in page
    assert page.index("<strong>2.5 W</strong>") < page.index("cut short") < page.index("How far to trust it")
    assert "<b>" not in page and "<script" not in page


def test_gaps_and_throttling_are_flagged_where_they_were(real):
    data = PlotData(real, "run")
    assert np.flatnonzero(data.over_time["gap"]).tolist() == [*range(50, 55), *range(75, 85)]
    assert np.flatnonzero(data.over_time["throttled"] > 0).tolist() == list(range(20, 30))
    assert min(data.latencies()["bits of fluid work"]) >= 0
    modelled, metered = power_over_time([data]).figure.axes[1].lines
    assert np.nanmean(metered.get_ydata()) == 2.5
    assert np.nanmean(modelled.get_ydata()) == pytest.approx(real.summary["devices"]["camera-0"]["power_w"])


def test_energy_and_the_latency_of_fluid_work_agree_with_the_summary():
    run = simulate(load_scenario("paper", {"run.slots": 2000}))
    data = PlotData(run, "run")
    summary = run.summary
    assert (data.cpu_energy + data.radio_energy).sum() == pytest.approx(2 * summary["device_power_w"])
    assert data.server_energy == pytest.approx(2 * summary["server_power_w"])
    (seconds,) = data.latencies().values()
    assert seconds.mean() == pytest.approx(summary["mean_delay_s"], rel=0.02)


def test_an_empty_run_beside_an_idle_one_and_then_alone(tmp_path):
    scenario = load_scenario("paper", {"run.slots": 1, "devices.mobile.count": 200, "devices.mobile.arrivals.max": 0})
    simulate(scenario, tmp_path / "idle")
    Recorder.create(scenario, "realtime", tmp_path / "empty").close(finished=False)
    page = write_report([tmp_path / "idle", tmp_path / "empty"], tmp_path / "out", simulate)
    assert "empty: no slot was recorded" in page.read_text()
    assert (tmp_path / "out" / "frequency.png").exists()
    write_report([tmp_path / "empty"], tmp_path / "out", simulate)
    assert list((tmp_path / "out").iterdir()) == [page]


def test_wrong_folders_are_refused(real, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="never overwritten"):
        write_report([real.folder], tmp_path, simulate)
    with pytest.raises(InputError, match="has neither"):
        write_report([tmp_path], tmp_path / "out", simulate)
