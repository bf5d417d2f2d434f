"""Facts about the package's extras, and about the commands with their arguments and flags."""

import click

from tests.cli.programs import all_commands, flags_of, project_table
from tests.surface.requirements import requires


def facts():
    for extra in project_table()["optional-dependencies"].keys() - {"dev"}:
        yield f"extra {extra}"
    for name, command in all_commands().items():
        yield from _command_facts(f"command {name}", command)


def _command_facts(subject, command):
    required = []
    arguments = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
    for position, argument in enumerate(arguments):
        name = argument.human_readable_name
        yield f"{subject} {name} is at position {position}"
        yield from _value_facts(f"{subject} {name}", argument)
        if argument.required:
            required.append(name)
    for flag, option in flags_of(command).items():
        if option.is_flag:
            yield f"{subject} {flag} is a switch"
        else:
            yield f"{subject} {flag} takes a value"
            yield from _value_facts(f"{subject} {flag}", option)
        if option.required:
            required.append(option.opts[0])
    yield requires(subject, required)


def _value_facts(subject, parameter):
    if parameter.multiple or parameter.nargs == -1:
        yield f"{subject} can be repeated"
    default = parameter.to_info_dict()["default"]
    if default is not None:
        yield f"{subject} defaults to {default!r}"
    if isinstance(parameter.type, click.Choice):
        for choice in parameter.type.choices:
            yield f"{subject} can be {choice!r}"
