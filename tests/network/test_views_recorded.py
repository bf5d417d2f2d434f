"""What the summary, the export, sweeps and the report show of a recorded network."""

import numpy as np
import pytest

import edgeloop
from edgeloop.experiments.from_records import predict
from edgeloop.results.columns import Rows
from edgeloop.results.point_figures import condense, measures_of
from edgeloop.results.recorder import Recorder
from edgeloop.results.report.network_data import ServerCurves, sampled
from edgeloop.results.report.network_map import network_map
from edgeloop.results.report.network_parts import network_parts, paths_over_time
from edgeloop.results.report.page import Table, Warnings, write_page
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.single_links import Outcome, Service, best_link, single_link_parts
from edgeloop.results.summary_view import print_summary
from edgeloop.text import quantity
from tests.results.test_export import exported

ODD = "=<b>[red]"  # a formula, a tag and markup
SHORT = {"run.slot": 0.1, "run.slots": 20, "policy.name": "offload-only", "policy.association": "strongest"}
MOBILE = edgeloop.load_scenario("paper").document["devices"]["mobile"] | {"count": 1}


@pytest.fixture(scope="module")
def run():
    """`car-0` drives from the west past the middle, which it reaches after 0.95 s. `post-0` stands in the east."""
    drive = {"model": "waypoints", "points": [[55, 40], [300, 40]], "speed": 100}
    channel = {"model": "path-loss"}
    network = {
        "access_points": {"west": {"position": [0, 0]}, ODD: {"position": [300, 0]}},
        "servers": {
            "west": {"access_point": "west", "cpu": {"cores": 2, "max_frequency": 2e9, "kappa": 1e-27}},
            ODD: {"access_point": ODD, "cpu": {"cores": 3, "max_frequency": 2e9, "kappa": 1e-27}},
        },
        "devices": {
            "post": MOBILE | {"position": [290, -40], "channel": channel},
            "car": MOBILE | {"mobility": drive, "channel": channel},
        },
    }
    return edgeloop.simulate(edgeloop.load_scenario("paper", SHORT | network))


def printed(summary, capsys):
    print_summary(summary, None, json=False)
    return " ".join(capsys.readouterr().out.split())


def test_the_summary_names_the_worst_device_the_servers_and_the_handovers(run, capsys):
    text = printed(run.summary, capsys)
    power = run.summary["fairness"]["power_w"]
    assert f"Most power {quantity(power['worst'], 'W')} at post-0; Jain's index {power['jain']:.3f}" in text
    assert "Handovers 1, by 1 of 2 devices" in text
    assert f"{ODD} {quantity(run.summary['servers'][ODD]['power_w'], 'W')}" in text
    earlier = {key: value for key, value in run.summary.items() if key != "fairness"}
    assert "Jain" not in printed(earlier, capsys)


def test_a_sweep_keeps_the_fairness_figures(run):
    measures = measures_of(condense(run.summary))
    fairness = run.summary["fairness"]
    assert measures["worst_power_w"] == fairness["power_w"]["worst"]
    assert measures["jain_power"] == fairness["power_w"]["jain"]
    assert measures["jain_delay"] == fairness["mean_delay_s"]["jain"]


def test_the_export_has_names_in_place_of_indices(run):
    car = [row for row in exported(run, "slots") if row["device"] == "car-0"]
    for column in ("access_point", "server"):
        assert [row[column] for row in car] == ["west"] * 10 + [f"'{ODD}"] * 10
    assert [row["server"] for row in exported(run, "cores")[5:10]] == ["west"] * 2 + [f"'{ODD}"] * 3
    servers = exported(run, "servers")
    assert [(row["server"], row["devices"]) for row in servers[-2:]] == [("west", "0"), (f"'{ODD}", "2")]
    for column in ("modelled_power_w", "backlog_bits"):
        assert [float(row[column]) for row in servers] == run.slots[f"each_server_{column}"].ravel().tolist()


def test_without_a_network_the_table_of_servers_has_the_only_one():
    run = edgeloop.simulate(edgeloop.load_scenario("paper", SHORT))
    servers = exported(run, "servers")
    assert {(row["server"], row["devices"]) for row in servers} == {("server", "5")}
    assert [float(row["modelled_power_w"]) for row in servers] == run.slots["server_modelled_power_w"].tolist()
    assert [float(row["backlog_bits"]) for row in servers] == run.slots["server_backlog_bits"].sum(axis=1).tolist()
    assert "server" not in exported(run, "cores")[0]
    assert list(network_parts(PlotData(run, "run"))) == []


def test_the_plots_show_who_was_where(run):
    data = PlotData(run, "run")
    access_points, _ = paths_over_time(data).figure.axes
    assert [label.get_text() for label in access_points.get_yticklabels()] == ["car-0", "post-0"]
    stays = [(text.get_text(), *text.get_position()) for text in access_points.texts]
    assert stays == [("west", 0.5, 0), (ODD, 1.5, 0), (ODD, 1.0, 1)]
    [axes] = network_map(data).figure.axes
    assert {text.get_text(): text.xy for text in axes.texts} == {
        "west": (0, 0),
        ODD: (300, 0),
        "post-0": (290, -40),
        "car-0": pytest.approx((245, 40)),
    }
    assert len(axes.collections[0].get_segments()) == 19  # of one track


def test_skipped_slots_and_an_absent_server_leave_gaps_in_a_page_with_names_as_text(run, tmp_path):
    rows = Rows(run.rows.layout, np.delete(run.rows.data, [3, 4], axis=0))
    rows["each_server_modelled_power_w"][-2:, 0] = np.nan
    recorder = Recorder.create(run.scenario, "realtime", tmp_path / "run")
    recorder.add_rows(rows)
    recorder.close(finished=False)
    data = PlotData(edgeloop.load_run(tmp_path / "run"), "run")
    curves = ServerCurves(data)
    west = curves.over_time["power"][:, curves.labels.index("west")]
    assert np.flatnonzero(np.isnan(west)).tolist() == [3, 4, 18, 19]
    assert np.flatnonzero(np.isnan(sampled(data, "access_point", np.array([1])))).tolist() == [3, 4]
    page = write_page(tmp_path / "report", "run", network_parts(data)).read_text()
    assert "<td>=&lt;b&gt;[red]</td>" in page
    assert "<b>" not in page


def test_many_servers_share_a_curve_and_the_busiest_are_listed(capsys):
    sites = {"count": 9, "position": [[100 * index, 0] for index in range(9)]}
    devices = {"mobile": MOBILE | {"count": 8, "position": [[100 * index, 20] for index in range(1, 9)]}}
    settings = SHORT | {"servers.site": sites, "devices": devices, "run.slots": 5}
    run = edgeloop.simulate(edgeloop.load_scenario("paper", settings))
    curves = ServerCurves(PlotData(run, "run"))
    assert curves.labels[-1] == "mean of the other 3"
    assert curves.over_time["power"] @ ([1] * 6 + [3]) == pytest.approx(run.slots["server_modelled_power_w"])
    text = printed(run.summary, capsys)
    assert "busiest 5 of 9 servers" in text
    assert "site-0" not in text  # which nobody is near


def traced_run(file, columns, access_points, settings):
    channel = {"model": "trace", "file": file, **columns}
    network = {
        "access_points": {name: {} for name in access_points},
        "devices": {"my.van": MOBILE | {"channel": channel}},
    }
    return edgeloop.simulate(edgeloop.load_scenario("paper", SHORT | network | settings))


def test_the_best_single_link_is_named_and_a_lost_trace_is_a_warning(tmp_path):
    trace = tmp_path / "links.csv"
    rssi_by_second = {0: (-70, -85, -130), 1: (-130, -70, -130), 9: (-130, -70, -130)}
    lines = [
        f"{time},{link},{rssi}" for time, row in rssi_by_second.items() for link, rssi in zip("abc", row, strict=True)
    ]
    trace.write_text("\n".join(["time,ap,rssi", *lines]))
    load = {'devices."my.van".arrivals.max': "400 kbit", "policy.V": 1e10}
    run = traced_run(trace, {"access_point": "ap"}, "abc", load)
    [table] = single_link_parts(PlotData(run, "run"), predict)
    rows = {label: cells for label, *cells in table.rows}
    assert list(rows) == ["", "this run", "only a", "only b", "only c"]
    assert [label for label, cells in rows.items() if "the best single link" in cells[-1]] == ["only b"]
    assert [rows[label][-2] for label in ("this run", "only b")] == ["1", "0"]  # handovers
    only_b = edgeloop.simulate(run.scenario.with_settings({'devices."my.van".access_point': "b"}))
    assert rows["only b"][2] == quantity(only_b.summary["mean_delay_s"], "s") != rows["only a"][2]

    trace.unlink()
    [warnings] = single_link_parts(PlotData(edgeloop.load_run(run.folder), "run"), predict)
    assert isinstance(warnings, Warnings)
    assert "links.csv" in warnings.lines[0]


def test_a_run_without_measured_links_simulates_nothing(run):
    assert list(single_link_parts(PlotData(run, "run"), predict=None)) == []


def test_a_link_that_saves_power_by_leaving_work_undone_is_not_the_best():
    good = Outcome(weighted_power=2.0, power=2.0, delay=0.1, on_time=0.95, offloaded="", handovers=0, is_growing=False)
    outcomes = {
        "growing": good._replace(weighted_power=0.5, is_growing=True),
        "late": good._replace(weighted_power=1.0, on_time=0.6, delay=0.2),
        "good": good,
        "lavish": good._replace(weighted_power=3.0, on_time=0.97),
    }
    assert best_link(outcomes, Service(on_time=0.95, delay=1.0)) == "good"
    assert best_link(outcomes, Service(on_time=None, delay=0.1)) == "good"
    assert best_link(outcomes, Service(on_time=None, delay=0.2)) == "late"
    assert best_link(outcomes, Service(on_time=1.0, delay=1.0)) == "lavish"  # none keeps up


def test_the_vehicle_is_compared_with_its_four_links(real_data):
    columns = {"access_point": "senderId", "time": "systime", "rssi": "rssiMean", "no_signal": -100}
    names = ["ap1", "ap2", "ap3", "ap4"]
    settings = {"run.slot": 5.0, "run.slots": 40, "radio.handover": 0.2}
    run = traced_run(real_data / "links_feup_four_access_points.csv", columns, names, settings)
    [table] = single_link_parts(PlotData(run, "run"), predict)
    assert isinstance(table, Table)
    assert [row[0] for row in table.rows[2:]] == [f"only {name}" for name in names]
    assert run.summary["handovers"] > 0
