"""A plot hides no mark, names what it shows, and has one unit on each axis."""

import numpy as np
import pytest

from edgeloop import load_scenario, simulate
from edgeloop.results.report import overlays
from edgeloop.results.report.looks import looks_of
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.power_delay import power_against_delay
from edgeloop.results.report.run_plots import frequency_residency
from edgeloop.results.report.style import add_legend, label_axis, lone_point_marks, new_figure


@pytest.fixture(scope="module")
def demo():
    return simulate(load_scenario("demo", {"run.slots": 20}))


def tick_labels(values, unit, log):
    _, (axes,) = new_figure()
    axes.plot(values)
    label_axis(axes.yaxis, "", unit, log=log)
    low, high = axes.get_ylim()
    return [label.get_text() for label in axes.get_yticklabels() if low <= label.get_position()[1] <= high]


@pytest.mark.parametrize(
    ("values", "unit", "log", "expected"),
    [
        ([0, 1.2], "W", False, ["0 W", "0.2 W", "0.4 W", "0.6 W", "0.8 W", "1 W", "1.2 W"]),
        ([0.01, 10], "W", True, ["10 mW", "100 mW", "1,000 mW", "10,000 mW"]),
        ([1e-4, 0.1], "s", True, ["0.1 ms", "1 ms", "10 ms", "100 ms"]),
        ([1.6401, 1.6405], "W", False, ["1.6401 W", "1.6402 W", "1.6403 W", "1.6404 W", "1.6405 W"]),
    ],
)
def test_the_ticks_of_an_axis_share_one_unit(values, unit, log, expected):
    labels = tick_labels(values, unit, log)
    assert set(expected) <= set(labels)
    assert len({label.split()[1] for label in labels}) == 1


def test_the_clocks_of_a_panel_share_one_unit(demo):
    server_axes = frequency_residency(PlotData(demo, "run")).figure.axes[1]
    assert {label.get_text().split()[-1] for label in server_axes.get_xticklabels()} == {"GHz"}


def test_an_exact_prediction_is_a_ring_around_its_run_and_each_device_is_named(demo):
    live = PlotData(demo, "live")
    run_axes, device_axes = power_against_delay([live, PlotData(demo, "predicted", prediction_of=live)]).figure.axes
    actual, predicted = run_axes.lines
    assert predicted.get_markerfacecolor() == "none"
    assert predicted.get_markersize() > actual.get_markersize()
    assert {text.get_text(): text.xy for text in device_axes.texts} == {
        name: (device["mean_delay_s"], device["power_w"]) for name, device in demo.summary["devices"].items()
    }


def test_of_many_devices_the_worst_are_named():
    run = simulate(load_scenario("paper", {"run.slots": 10, "devices.mobile.count": 30}))
    _, device_axes = power_against_delay([PlotData(run, "run")]).figure.axes
    worst = {figures["worst_device"] for figures in run.summary["fairness"].values()}
    assert {text.get_text() for text in device_axes.texts} == worst


def test_a_line_shows_from_under_another_that_agrees_with_it(demo):
    first, second = PlotData(demo, "first"), PlotData(demo, "second")
    runs = [first, PlotData(demo, "predicted", prediction_of=first), second]
    under, predicted, over = overlays.backlog_over_time(runs).figure.axes[0].lines
    assert predicted.get_zorder() < under.get_zorder()
    assert predicted.get_linewidth() > under.get_linewidth() > over.get_linewidth()
    assert predicted.get_color() == under.get_color() != over.get_color()


def test_more_runs_than_colours_all_look_different_and_are_all_named(demo):
    looks = looks_of([PlotData(demo, f"run {index}") for index in range(25)])
    assert len({(look.line["color"], look.line["linestyle"]) for look in looks}) == 25
    figure, (axes,) = new_figure()
    for look in looks:
        axes.plot([], label=look.label)
    add_legend(figure)
    assert len(figure.legends[0].get_texts()) == 25


def test_a_value_between_two_gaps_is_marked():
    assert lone_point_marks(np.array([1, np.nan, 2, 3, np.nan, 4]))["markevery"] == [1, 0, 0, 0, 0, 1]
    assert lone_point_marks(np.array([1.0, 2.0])) == {}
