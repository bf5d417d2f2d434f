"""Predicts every trial, and then measures them, a few at once."""

import multiprocessing
from collections.abc import Iterator
from pathlib import Path

from edgeloop import EdgeloopError
from validation.cases import Trial
from validation.figures import Comparison, Measurement
from validation.lab import LabError
from validation.measurement import measure
from validation.prediction import predict


def compare(trials: list[Trial], jobs: int, scratch: Path) -> Iterator[Comparison]:
    """In the order of `trials`. Each leaves its files in a folder of its own, under `scratch`."""
    folders = [scratch / trial.case.name.replace("/", "_") for trial in trials]
    predictions = []
    for trial, folder in zip(trials, folders, strict=True):  # this also compiles the policies for the controllers
        folder.mkdir()
        predictions.append(predict(trial, folder))

    # A fresh process for each, so that none starts its programs at the priority that an earlier one took.
    with multiprocessing.get_context("spawn").Pool(min(jobs, len(trials)), maxtasksperchild=1) as pool:
        measurements = pool.imap(_measure, zip(trials, folders, strict=True))
        for trial, predicted, measured in zip(trials, predictions, measurements, strict=True):
            yield Comparison(case=trial.case, predicted=predicted, measured=measured)


def _measure(trial_and_folder: tuple[Trial, Path]) -> Measurement:
    trial, folder = trial_and_folder
    try:
        return measure(trial, folder)
    except (LabError, EdgeloopError) as error:
        raise LabError(f"{trial.case.name}: {error}") from None
