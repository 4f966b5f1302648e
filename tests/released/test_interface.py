"""All that commit 4a71757 offered to other programs is still there. More may have been added."""

import json
import subprocess
import sys

import pytest

from tests.released import interface

RELEASED = json.loads((interface.FIRST / "interface.json").read_text("utf-8"))
PROMISED = (
    "realtime_core",
    "service",
    "service.cli",
    "drivers.simulator",
    "drivers.simulator.bipolar",
)


def differences(then, now):
    """What is gone, and what has become required, of each command or route."""
    for name, options in then.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        yield from (f"{name}: {each} is gone" for each in options.keys() - now[name].keys())
        for each, is_required in now[name].items():
            if is_required and not options.get(each):
                yield f"{name}: {each} is now required"


def breaks_calls(then, now):
    """Whether a call that fitted the parameters ``then`` may not fit those of ``now``."""

    def by_place(words):
        return [each.rstrip("=") for each in words[: words.index("*") if "*" in words else None]]

    kept = all(each in now or f"{each}=" in now or "**" in now for each in set(then) - {"*"})
    optional = all(each in then or each.endswith(("=", "*")) for each in now)
    return not (kept and optional and by_place(now)[: len(by_place(then))] == by_place(then))


def test_the_comparisons_can_fail():
    assert len(list(differences({"a": {"-x": False}, "b": {}}, {"a": {"-y": True}}))) == 3
    assert breaks_calls(["a", "b="], ["b=", "a"]) and breaks_calls(["a"], ["a", "b"])
    assert not breaks_calls(["a", "*", "b="], ["a", "c=", "*", "b="])


def test_commands_and_flags():
    assert not list(differences(RELEASED["commands"], interface.commands()))
    assert subprocess.check_output([sys.executable, "-m", "service", "--version"]).startswith(
        b"crico"
    )


@pytest.mark.timeout(600)
def test_routes_and_message_keys(tmp_path):
    with interface.replaying(tmp_path) as client:
        routes = interface.routes(client.get("/openapi.json").json())
        messages = interface.messages(client, tmp_path / "data")
    assert not list(differences(RELEASED["routes"], routes))
    gone = {name: set(keys) - set(messages[name]) for name, keys in RELEASED["messages"].items()}
    assert not {name: keys for name, keys in gone.items() if keys}


def test_python_names():
    """That release promised the top-level packages' names and the simulator's, and no others."""
    then = {
        name: each for name, each in RELEASED["python"].items() if name.split(":")[0] in PROMISED
    }
    now = interface.python_names(PROMISED)
    assert not then.keys() - now.keys()
    assert not {
        name: (then[name], now[name]) for name in then if breaks_calls(then[name], now[name])
    }
