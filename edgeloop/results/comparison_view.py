"""A tuned comparison as text, for the terminal and for reports."""

from edgeloop.results.measures import MEASURES, SAVING, WORST, Measure, margin_column
from edgeloop.results.sweep import Row, Sweep, TunedCase, Tuning, format_setting
from edgeloop.text import quantity

_BORDERLINE_MARK = "*"
_POWERS = ("device_power_w", "server_power_w", "weighted_power_w")


def ranked(sweep: Sweep, tuning: Tuning) -> list[tuple[TunedCase, Row]]:
    """First those that keep to the target, then those that miss it, then those that failed; each by power."""

    def rank(pair: tuple[TunedCase, Row]) -> tuple[bool, bool, float]:
        _, row = pair
        return not row["seeds"], not keeps_to_target(row), row["weighted_power_w"] or 0.0

    return sorted(zip(tuning.cases, sweep.table, strict=True), key=rank)


def keeps_to_target(row: Row) -> bool:
    """As far as the seeds can tell."""
    return row["target"] in ("met", "borderline")


def case_name(case: TunedCase) -> str:
    """For example `lyapunov V=6.28e11`."""
    return f"{case.policy} {_parameters(case)}".rstrip()


def comparison_cells(sweep: Sweep, tuning: Tuning) -> list[list[str]]:
    """The headings, then a row for each case, the best first."""
    judged = MEASURES[WORST + tuning.target.measure]
    columns = dict.fromkeys([*_POWERS, "energy_per_task_j", "worst_on_time", judged.column])
    measures = [MEASURES[column] for column in columns if sweep.has_values(column)]
    table = [["policy", "setting", *(measure.heading for measure in measures), SAVING.heading]]
    for case, row in ranked(sweep, tuning):
        figures = [_figure(row, measure, is_judged=measure is judged) for measure in measures]
        table.append([case.policy, _parameters(case), *figures, _saving(case, row)])
    return table


def answer(sweep: Sweep, tuning: Tuning) -> str:
    """Which policy needs the least power."""
    case, row = ranked(sweep, tuning)[0]
    target = f"{tuning.target.describe()} at every device"
    if not row["seeds"]:
        return f"No policy has a result for {target}."
    if not keeps_to_target(row):
        return f"No policy keeps to {target}; loosen the target, or lighten the load."
    text = f"For {target}, {case.policy} needs the least weighted power: {quantity(row['weighted_power_w'], 'W')}"
    if not case.is_baseline and row["saving"] is not None:
        text += f", a saving of {_saving(case, row)} against local execution"
    if row["target"] == "borderline":
        text += ". It falls short of the target, but by less than its 95% interval"
    return f"{text}."


def comparison_notes(sweep: Sweep, tuning: Tuning) -> list[str]:
    """What the table's figures rest on, and which policies could not be tuned."""
    basis = "Power is modelled, and includes idle power."
    if sweep.has_values("energy_per_task_j"):
        basis += " Energy per task is the devices' alone."
    notes = [
        f"{basis} {_seeds_note(sweep, tuning)} A share on time or a delay is that of each run's worst device.",
        "The saving is in weighted power against local execution, seed by seed, ± its 95% interval. "
        "Local execution is local-only, tuned to the same target: every task runs on its device, and the server idles.",
    ]
    if any(row["target"] == "borderline" for row in sweep.table):
        notes.append(f"{_BORDERLINE_MARK} It misses the target by less than its 95% interval; more --seeds may tell.")
    for case, row in ranked(sweep, tuning):
        if case.reached is False:
            notes.append(f"{case.policy}: no value of {_short(case.knob)} met the target; the closest is shown.")
        elif case.reached and row["target"] == "missed":
            notes.append(f"{case.policy}: it met the target in tuning, and misses it on these seeds.")
        if case.is_baseline and row["target"] == "missed":
            notes.append("So each saving is against a local execution that does not keep to the target.")
        if row["growing"]:
            notes.append(f"{case_name(case)}: its queues were still growing, so the power flatters it.")
    return notes


def _seeds_note(sweep: Sweep, tuning: Tuning) -> str:
    reported = max((list(case.points.values()) for case in sweep.plan.cases), default=[])
    tuned_on = f"Tuned on {_seed_range(tuning.seeds)}"
    return f"{tuned_on}, and measured on {_seed_range(reported)}." if reported else f"{tuned_on}."


def _seed_range(seeds: list[int]) -> str:
    return f"seed {seeds[0]}" if len(seeds) == 1 else f"seeds {seeds[0]} to {seeds[-1]}"


def _parameters(case: TunedCase) -> str:
    """Those that were fixed or tuned, as in `V=6.28e11`."""
    settings = {key: value for key, value in case.settings.items() if key != "policy.name"}
    return " ".join(f"{_short(key)}={format_setting(value)}" for key, value in settings.items())


def _short(key: str | None) -> str:
    return (key or "").removeprefix("policy.")


def _figure(row: Row, measure: Measure, is_judged: bool) -> str:
    mark = _BORDERLINE_MARK if is_judged and row["target"] == "borderline" else ""
    return measure.format(row[measure.column]) + mark


def _saving(case: TunedCase, row: Row) -> str:
    """For example `22.6 ±0.3%`, or why there is none to speak of."""
    if row["failed"]:
        return "failed"
    if not row["seeds"]:
        return "not run"
    if row["target"] == "missed":
        return "misses"
    if case.is_baseline:
        return "baseline"
    saving = row[SAVING.column]
    margin = row[margin_column(SAVING.column)]
    if saving is None:
        return "-"
    return f"{saving:z.1%}" if margin is None else f"{100 * saving:z.1f} ±{margin:.1%}"
