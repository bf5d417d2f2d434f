"""Each real program is frozen, and killed, in turn."""

import signal

import edgeloop
from tests.bench import Trio, wait_for
from tests.lab import balanced


def test_sigstop_and_sigkill_of_each_are_survived_and_the_tasks_balance(bench):
    trio = Trio(bench)
    device, server, controller = trio.programs.values()

    def missed(program):
        if program is controller:
            return device.output().count("no word from the controller")
        return controller.output().count(f"{'server' if program is server else 'pi-0'} fell silent")

    for program in (device, server, controller):
        for blow in (signal.SIGSTOP, signal.SIGKILL):
            before = missed(program)
            program.signal(blow)
            wait_for(lambda p=program, before=before: missed(p) > before)
            since = len(bench.recorded()) + 5
            program.revive(blow)
            wait_for(lambda since=since: trio.in_control(since), "control to resume")

    controller.signal(signal.SIGTERM)
    for program in (controller, server, device):
        program.ends()
    run = edgeloop.load_run(bench.out)
    assert balanced(run.summary["tasks"])
    assert run.summary["tasks"]["failed"] == 0
    assert len(set(run.tasks["seed"])) == len(run.tasks["seed"])
    assert any("after a gap" in warning for warning in run.summary["warnings"])
