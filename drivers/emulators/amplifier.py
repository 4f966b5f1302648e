"""An amplifier on the other end of a real socket."""

import random
import socket
from collections import deque
from contextlib import suppress

from drivers.emulators.base import Emulator
from drivers.emulators.devices import Command, make_device
from drivers.emulators.feeds import EmulatorFeed, ResampledFeed
from drivers.emulators.frames import FREE_BUFFER_BYTES, FrameMaker, describe_wiring, toml_table
from drivers.source import now_s
from realtime_core.errors import InputError
from realtime_core.notices import Option

_BLOCK_S = 0.5
_BACKLOG_S = 5.0
_REDIAL_S = 0.05


class AmplifierEmulator(Emulator):
    """``device`` is its name in a rig file. With port 0, ``port`` holds a free one once started.

    A device that calls the PC dials ``host`` and ``port`` instead of listening there. The client
    chooses the rate and channel count, except of OT BioLab Light; ``rate_hz`` and ``channels``
    go into ``rig_text``. ``speed`` is the device's clock against the PC's.
    """

    def __init__(
        self,
        feed: EmulatorFeed,
        device: str = "quattrocento",
        host: str = "127.0.0.1",
        port: int = 0,
        *,
        rate_hz: float | None = None,
        channels: int | None = None,
        pulse_every_s: float = 5.0,
        first_counter: int = 0,
        speed: float = 1.0,
    ) -> None:
        super().__init__()
        self.name, self.host, self.port = device, host, port
        self.commands: deque[bytes] = deque(maxlen=1000)
        """The latest that were received, valid or not."""
        self.connections = 0
        self.frames_sent = 0
        self._device = make_device(device, rate_hz, channels)
        self._feed, self._pulse_every_s = feed, pulse_every_s
        self._first_counter, self._speed = first_counter, speed
        self._resampled: ResampledFeed | None = None
        self._server: socket.socket | None = None
        self._client: socket.socket | None = None
        self._maker: FrameMaker | None = None
        self._received = self._unsent = b""
        self._free_buffer = FREE_BUFFER_BYTES
        self._splitter: random.Random | None = None
        self._dialled_s = self._started_s = 0.0
        self._taken = self._bytes_to_drop = 0

    @property
    def dials(self) -> bool:
        return self._device.dials

    @property
    def streaming(self) -> bool:
        return self._maker is not None

    def split_packets(self, on: bool = True) -> None:
        """End every packet inside a sample."""
        self._splitter = random.Random(0) if on else None

    def low_buffer(self, on: bool = True) -> None:
        self._free_buffer = 500 if on else FREE_BUFFER_BYTES

    def drop_bytes(self, n_bytes: int) -> None:
        """Drop the next bytes, so that the client loses the frame alignment."""
        self._bytes_to_drop = n_bytes

    def rig_text(self) -> str:
        amplifier = toml_table(
            "[amplifier]",
            device=self.name,
            host="127.0.0.1" if self.host == "0.0.0.0" else self.host,
            port=self.port,
            rate_hz=self._device.rate_hz,
            **self._device.rig_keys,
            emulated=True,
        )
        return amplifier + describe_wiring(self._device, self._feed.streams)

    def _open(self) -> None:
        self._resampled_at(self._device.rate_hz)
        if self.dials and self.port:
            return
        try:
            self._server = socket.create_server((self.host, self.port))
        except (OSError, UnicodeError) as error:
            raise InputError(
                t"The emulator cannot listen on {self.host}:{self.port} ({error}). "
                t"Choose another {Option.PORT}, or an address of this computer for {Option.HOST}."
            ) from None
        self._server.setblocking(False)
        self.port = self._server.getsockname()[1]
        if self.dials:
            self._close()

    def _resampled_at(self, rate_hz: float) -> ResampledFeed:
        if self._resampled is None or self._resampled.rate_hz != rate_hz:
            self._resampled = ResampledFeed(self._feed, rate_hz)
            self._resampled.prepare(
                1
            )  # whatever has to be loaded or compiled, before the clock runs
        return self._resampled

    def _close(self) -> None:
        self._disconnect()
        if self._server is not None:
            self._server.close()
            self._server = None

    def _disconnect(self) -> None:
        # A Quattrocento is taken to go on sending to whoever connects next, as the worse case.
        if self.name != "quattrocento":
            self._maker = None
        if self._client is not None:
            self._client.close()
        self._client, self._received, self._unsent = None, b"", b""

    def _tick(self) -> None:
        self._connect()
        if self._client is None:
            return
        try:
            self._read_commands(self._client)
            self._sample()
            self._send(self._client)
        except OSError:
            self._disconnect()

    def _connect(self) -> None:
        """Accept or dial a client, which replaces any earlier one."""
        try:
            if self._server is not None:
                client, _ = self._server.accept()
            elif self._client or not self._plugged or now_s() < self._dialled_s + _REDIAL_S:
                return
            else:
                self._dialled_s = now_s()
                client = socket.create_connection((self.host, self.port), 0.5)
            # Dialling a free loopback port can reach the dialling socket itself.
            if not self._plugged or client.getsockname() == client.getpeername():
                client.close()
                return
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError:
            return
        if self._client is not None:
            with suppress(OSError):  # its last words may have been a stop
                self._read_commands(self._client)
        self._disconnect()
        self._client, self._unsent = client, self._device.greeting
        self.connections += 1
        if self._maker is not None:
            self._taken = self._due(self._maker)

    def _read_commands(self, client: socket.socket) -> None:
        with suppress(BlockingIOError):
            received = client.recv(4096)
            if not (received or self._device.decode(self._received)[0]):
                raise ConnectionResetError
            self._received += received
        while (decoded := self._device.decode(self._received))[0]:
            used, command = decoded
            self.commands.append(self._received[:used])
            self._received = self._received[used:]
            if command is not None:
                self._carry_out(command)
                if command.layout:  # so that even the shortest trigger pulse is sampled
                    return

    def _carry_out(self, command: Command) -> None:
        maker = self._maker
        if command.layout is None:
            self._maker = None
        elif maker and maker.layout == command.layout and maker.trigger_out != command.trigger_out:
            maker.trigger_out = command.trigger_out
        else:
            if maker:  # a start without a stop, which the maker warns of
                self.drop_bytes(6)
            resampled = self._resampled_at(command.layout.rate_hz)
            self._maker = FrameMaker(
                command.layout, resampled, self._feed.streams, self._pulse_every_s
            )
            self._maker.trigger_out = command.trigger_out
            self._started_s, self._taken = now_s(), 0

    def _due(self, maker: FrameMaker) -> int:
        return int((now_s() - self._started_s) * maker.layout.rate_hz * self._speed)

    def _sample(self) -> None:
        maker = self._maker
        if maker is None or now_s() < self._paused_until_s:
            return
        due, block = self._due(maker) - self._taken, round(_BLOCK_S * maker.layout.rate_hz)
        if len(self._unsent) > 4 * maker.layout.n_channels:  # the client is not reading
            self._taken += max(due - round(_BACKLOG_S * maker.layout.rate_hz * self._speed), 0)
            return
        n_frames = min(due, block, self._to_skip or block)
        if n_frames <= 0:
            return
        maker.free_buffer = self._free_buffer
        data = maker.make(self._taken, n_frames, self._first_counter)
        self._taken += n_frames
        if self._to_skip:
            self._to_skip -= n_frames
        elif not self._silent:
            self._unsent += data[self._bytes_to_drop :]
            self._bytes_to_drop = max(self._bytes_to_drop - len(data), 0)
            self.frames_sent += n_frames

    def _send(self, client: socket.socket) -> None:
        size = len(self._unsent)
        if self._splitter and self._maker and size > 1:
            kept = self._splitter.randrange(1, 2 * self._maker.layout.n_channels, 2)
            size = max(size - kept, 0)
        if size:
            with suppress(BlockingIOError):
                self._unsent = self._unsent[client.send(self._unsent[:size]) :]
