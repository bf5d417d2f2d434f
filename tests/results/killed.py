"""Real-time runs whose controller is killed, and what a power cut may then do to their files."""

import shutil

import edgeloop
from tests.lab import Lab

PAGE = 4096  # bytes


def live_lab(folder, **settings):
    scenario = edgeloop.load_scenario("demo", {"run.duration": "10 s"} | settings)
    return Lab(scenario, folder=folder).start()


def checkpoint(lab):
    lab.recorder.checkpoint()
    lab.recorder.flush(wait=True)


def kill(lab):
    """The folder keeps what has been recorded, and gets no last checkpoint."""
    lab.controller.kill()
    lab.recorder.flush(wait=True)
    left = shutil.copytree(lab.folder, lab.folder.with_name("as it was left"))
    lab.recorder.close(finished=False)  # for its lock and its thread
    lab.recorder.close = lambda finished: None  # the lab closes it when the controller starts again
    shutil.rmtree(lab.folder)
    left.rename(lab.folder)


def add_zeros(path, count=PAGE):
    path.write_bytes(path.read_bytes() + bytes(count))


def make_hole(path, start, count=PAGE):
    contents = bytearray(path.read_bytes())
    assert start + count <= len(contents)
    contents[start : start + count] = bytes(count)
    path.write_bytes(contents)


def ended(tasks):
    return tasks["completed_local"] + tasks["completed_remote"] + tasks["failed"]
