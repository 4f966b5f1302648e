"""Every command and subcommand, as the application declares them."""

from typer.main import get_command

from service.cli.application import COMMANDS, build


def _commands():
    for name in COMMANDS:
        command = get_command(build(name)).commands[name]
        subcommands = getattr(command, "commands", {})
        yield from ((f"{name} {word}", each) for word, each in subcommands.items())
        if not subcommands:
            yield name, command


EVERY_COMMAND = dict(_commands())
GROUPS = sorted({name.split()[0] for name in EVERY_COMMAND if " " in name})


def options_of(name):
    return [each for each in EVERY_COMMAND[name].params if each.param_type_name == "option"]


def flags_of(name):
    return {flag for each in options_of(name) for flag in each.opts} | {"--help"}
