"""Where a trace has a gain for each access point: the run, against staying on each one of them."""

import json
from collections.abc import Iterator
from typing import NamedTuple

from edgeloop.errors import InputError
from edgeloop.results.manifest import SCENARIO
from edgeloop.results.report.page import Part, Table, Warnings
from edgeloop.results.report.plot_data import PlotData
from edgeloop.results.report.prediction import Predictor, why_not_comparable
from edgeloop.results.run import Run
from edgeloop.results.statistics import GROWING, Summary
from edgeloop.results.summary_view import offloaded_percentage
from edgeloop.tables.toml_files import read_toml
from edgeloop.text import percentage, quantity

_MAX_SIMULATIONS = 16  # for one run, each as long as it: more would keep a report waiting
_ON_TIME_TOLERANCE = 0.01  # a policy that aims at a share on time lands about this close to it
_DELAY_TOLERANCE = 1.1  # likewise, as a factor on a delay


class Outcome(NamedTuple):
    """How a group fared in one run. Its delay and its share on time are those of its worst device."""

    weighted_power: float  # W, of the whole scenario
    power: float  # W, of the group
    delay: float  # s
    on_time: float | None
    offloaded: str
    handovers: int
    is_growing: bool

    @classmethod
    def of(cls, summary: Summary, names: list[str]) -> "Outcome":
        devices = [summary["devices"][name] for name in names]
        local_bits = sum(device["local_bits"] for device in devices)
        offloaded_bits = sum(device["offloaded_bits"] for device in devices)
        return cls(
            weighted_power=summary["weighted_power_w"],
            power=sum(device["power_w"] for device in devices),
            delay=max(device["mean_delay_s"] for device in devices),
            on_time=min((device["on_time"] for device in devices if device["on_time"] is not None), default=None),
            offloaded=offloaded_percentage(local_bits, offloaded_bits),
            handovers=sum(device["handovers"] for device in devices),
            is_growing=GROWING in summary["warnings"],
        )


class Service(NamedTuple):
    """What a link has to give, to keep up. With deadlines, only the share on time counts."""

    on_time: float | None
    delay: float  # s


def single_link_parts(data: PlotData, predict: Predictor) -> Iterator[Part]:
    """A table for each group that chooses among measured links, or a warning that says why there is none."""
    if len(data.run.manifest.access_points) < 2:
        return
    try:
        yield from _tables(data, predict)
    except Exception as error:  # a trace may have moved, and a user's policy may raise anything
        yield Warnings([f"{data.name}: it is not compared with its single links: {error}"])


def best_link(outcomes: dict[str, Outcome], wanted: Service) -> str:
    """Of the links that keep up, the one with the least weighted power. Failing those, the one that comes closest."""
    keeping_up = [name for name, outcome in outcomes.items() if _keeps_up(outcome, wanted)]
    if keeping_up:
        return min(keeping_up, key=lambda name: (outcomes[name].weighted_power, outcomes[name].delay))
    return min(outcomes, key=lambda name: (-(outcomes[name].on_time or 0.0), outcomes[name].delay))


def _keeps_up(outcome: Outcome, wanted: Service) -> bool:
    """A link on which work is left undone can draw little power."""
    if outcome.is_growing:
        return False
    if wanted.on_time is None:
        return outcome.delay <= _DELAY_TOLERANCE * wanted.delay
    return (outcome.on_time or 0.0) >= wanted.on_time - _ON_TIME_TOLERANCE


def _tables(data: PlotData, predict: Predictor) -> Iterator[Table]:
    run = data.run
    links_by_group = {group: links for group in _traced_groups(run) if len(links := _links(run, group)) > 1}
    if not links_by_group:
        return
    if objection := why_not_comparable(data):
        raise InputError(objection)
    count = sum(map(len, links_by_group.values()))
    if count > _MAX_SIMULATIONS:
        raise InputError(
            f"that would take {count:,} simulations, and a report makes up to {_MAX_SIMULATIONS}; "
            "use `edgeloop sweep` over devices.GROUP.access_point"
        )
    for group, links in links_by_group.items():
        names = run.scenario.tables.devices[group].device_names(group)
        key = f"devices.{json.dumps(group, ensure_ascii=False)}.access_point"  # in quotes, as a name may have dots
        outcomes = {link: Outcome.of(predict(run, {key: link}).summary, names) for link in links}
        own = Outcome.of(data.summary, names)
        yield _table(data, group, own, outcomes, _wanted_service(run, group, own))


def _traced_groups(run: Run) -> list[str]:
    """From the scenario's text, since to load it needs files that a run without such groups can do without."""
    groups = read_toml(run.folder / SCENARIO)["devices"]
    return [name for name, group in groups.items() if "access_point" in group["channel"]]


def _links(run: Run, group: str) -> list[str]:
    """The access points that the group's trace has rows of, and that it may use."""
    scenario = run.scenario
    assert scenario.network is not None
    first_device = scenario.tables.devices[group].device_names(group)[0]
    placement = scenario.network.placements[scenario.device_names.index(first_device)]
    return [scenario.access_point_names[index] for index in placement.traces or ()]


def _wanted_service(run: Run, group: str, own: Outcome) -> Service:
    """What the run itself gave, or the policy's target if that asks for less."""
    parameters = run.scenario.policy_parameters
    target_on_time = parameters.get("on_time")
    target_delay = run.scenario.tables.devices[group].delay or parameters.get("delay")
    on_time = own.on_time
    if on_time is not None and isinstance(target_on_time, float):
        on_time = min(on_time, target_on_time)
    delay = max(own.delay, target_delay) if isinstance(target_delay, float) else own.delay
    return Service(on_time=on_time, delay=delay)


def _table(data: PlotData, group: str, own: Outcome, links: dict[str, Outcome], wanted: Service) -> Table:
    best = best_link(links, wanted)
    rows = [["", "weighted power", "its power", "mean delay", "on time", "offloaded", "handovers", ""]]
    rows.append(["this run", *_cells(own), "queues growing" if own.is_growing else ""])
    for name, outcome in links.items():
        notes = {
            "the best single link": name == best,
            "queues growing": outcome.is_growing,
            "does not keep up": not outcome.is_growing and not _keeps_up(outcome, wanted),
        }
        rows.append([f"only {name}", *_cells(outcome), ", ".join(note for note, holds in notes.items() if holds)])
    if own.on_time is None:
        column = rows[0].index("on time")
        rows = [row[:column] + row[column + 1 :] for row in rows]

    if _keeps_up(links[best], wanted):
        reason = "of those that keep up, it needs the least weighted power"
    else:
        reason = "none keeps up, and it comes closest"
    if wanted.on_time is None:
        service = f"a mean delay of about {quantity(wanted.delay, 's')} or less"
    else:
        service = f"about {percentage(wanted.on_time)} on time or more"
    caption = (
        f"The best single link is {best}: {reason}. {_comparison(own, links[best])} To keep up is to give {service}. "
        "Each link is simulated with the same scenario and seed. Power is modelled. "
        "The delay and the share on time are those of the group's worst device."
    )
    return Table(title=f"{data.name}: {group} against each single link", caption=caption, rows=rows)


def _cells(outcome: Outcome) -> list[str]:
    return [
        quantity(outcome.weighted_power, "W"),
        quantity(outcome.power, "W"),
        quantity(outcome.delay, "s"),
        percentage(outcome.on_time),
        outcome.offloaded,
        f"{outcome.handovers:,}",
    ]


def _comparison(own: Outcome, best: Outcome) -> str:
    power = f"{quantity(own.weighted_power, 'W')} against {quantity(best.weighted_power, 'W')}"
    if best.weighted_power > 0:
        power += f" ({own.weighted_power / best.weighted_power - 1:+z.1%})"
    return f"This run drew {power}, at a mean delay of {quantity(own.delay, 's')} against {quantity(best.delay, 's')}."
