"""What Windows does differently. Where it is not at hand, a stand-in takes its place."""

import ctypes
import errno
import signal
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from drivers.files import open_recording
from realtime_core.errors import InputError
from service import cli
from service.cli import application, calibrate
from service.live import windows
from service.web import server
from tests.service.live.test_losses import Sender
from tests.service.running import amplifier, client_of, port_of, process, running, wait_for

ON_WINDOWS = sys.platform == "win32"
_CTRL_C, _CLOSE = 0, 2


@pytest.fixture
def system(monkeypatch):
    """Stands for each of Windows' libraries."""
    library = Mock()
    monkeypatch.setattr(windows, "_library", lambda name: library)
    return library


@pytest.mark.slow
def test_ctrl_break_or_a_closed_terminal_ends_the_file_and_stops_the_amplifier(tmp_path):
    options = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP} if ON_WINDOWS else {}
    if not ON_WINDOWS:  # under nohup it would inherit the signal as ignored
        options["preexec_fn"] = lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)
    with (
        amplifier(tmp_path) as emulator,
        process("serve", emulator.rig_file, "--record", tmp_path, "--port", 0, **options) as child,
        client_of(port_of(child)) as client,
    ):
        wait_for(lambda: client.get("/api/status").json()["recording"]["seconds"] > 0.5)
        child.send_signal(signal.CTRL_BREAK_EVENT if ON_WINDOWS else signal.SIGHUP)
        assert child.wait(60) == 0
        wait_for(lambda: not emulator.streaming)
    [path] = tmp_path.glob("*.xdf")
    assert not open_recording(path).notices


def test_closing_the_window_ends_the_file_before_windows_ends_the_process(tmp_path, system):
    web = SimpleNamespace(should_exit=False)
    with running([Sender()], tmp_path, record=True) as engine:
        engine.heard.next_frame()
        with server._stopping_cleanly(engine, web):
            handler = system.SetConsoleCtrlHandler.call_args.args[0]
            assert not handler(_CTRL_C) and engine.recording_status()["active"]
            assert handler(_CLOSE) and web.should_exit
            assert not open_recording(tmp_path / engine.recording_status()["file"]).notices


def test_the_pc_and_its_screens_stay_awake_while_recording(tmp_path, system):
    def asked():
        return [call.args[0].value for call in system.SetThreadExecutionState.call_args_list]

    with running([Sender()], tmp_path, record=True) as engine:
        assert wait_for(asked) == [0x80000003]
        engine.stop_recording()
        assert asked() == [0x80000003, 0x80000000]


def test_the_timer_is_made_fine_and_put_back(system):
    with windows.fine_timer():
        system.timeBeginPeriod.assert_called_once_with(1)
        system.timeEndPeriod.assert_not_called()
    system.timeEndPeriod.assert_called_once_with(1)


def test_the_switch_interval_is_a_whole_millisecond_there():
    assert server.switch_interval_s("win32") == 0.001 > server.switch_interval_s("linux")


def test_a_port_in_use_is_called_so(monkeypatch):
    with server.listen("127.0.0.1", 0) as taken, pytest.raises(InputError, match="is in use"):
        server.listen(*taken.getsockname())
    for number, said in ((10048, "is in use"), (10013, "reserves"), (errno.EIO, "Unknown error")):
        failure = Mock(side_effect=OSError(number, "Unknown error"))
        monkeypatch.setattr(socket, "create_server", failure)
        with pytest.raises(InputError, match=said):
            server.listen("127.0.0.1", 8750)


def test_a_missing_cpp_runtime_is_one_message(crico, monkeypatch):
    monkeypatch.setattr(application, "build", Mock(side_effect=OSError("llvmlite.dll")))
    with pytest.raises(OSError, match="llvmlite"):
        crico("inspect", "a.npz")
    monkeypatch.setattr(cli, "sys", Mock(wraps=sys, platform="win32", stderr=sys.stderr))
    monkeypatch.setattr(ctypes, "CDLL", Mock(side_effect=FileNotFoundError))
    ran = crico("inspect", "a.npz")
    assert ran.status == 2 and "Install the Visual C++ Redistributable" in ran.err


@pytest.fixture
def trials(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("trial[1] b.npz", "trial[1] a.npz", "a_low"):
        with open(name, "wb") as file:
            np.savez(file, audio=np.zeros(8000), audio_fs=8000)


def test_wildcards_expand_in_files_and_not_in_tasks(crico, trials, monkeypatch):
    def command(files: list[Path], task: str = "") -> None:
        print(*files, task, sep="|")

    monkeypatch.setattr(calibrate, "command", command)
    ran = crico("calibrate", "trial[1]*.npz", "--task", "a_*")
    assert ran.out.strip() == "trial[1] a.npz|trial[1] b.npz|a_*"


def test_a_wildcard_must_fit_as_many_files_as_the_command_takes(crico, trials):
    assert crico("inspect", "*a.npz").status == 0
    assert "matches 2 files" in crico("inspect", "trial*").err
    assert "No file matches" in crico("calibrate", "other*.npz", "-o", "units.npz").err
