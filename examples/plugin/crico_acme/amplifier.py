"""The Acme 32: it takes one command over TCP, and then sends numbered packets."""

import socket
import struct
from typing import Literal

import numpy as np
from pydantic import Field

import crico

COMMAND = struct.Struct("<HB?")
"""The rate in Hz, the gain, and whether the high-pass is on."""
PACKET = np.dtype([("number", "<u4"), ("counts", "<i2", (10, 34))])
"""Ten samples of 32 electrodes and two auxiliary inputs."""


class Acme(crico.Amplifier):
    title = "Acme 32"
    counts_losses = True

    host: str = Field("127.0.0.1", title="Its address")
    port: int = Field(4700, ge=1, le=65535, title="Port")
    rate_hz: Literal[1000, 2000] = Field(2000, title="Samples a second")
    gain: Literal[1, 2, 4] = Field(1, title="Gain")
    highpass: bool = Field(True, title="Remove the electrodes’ offset")
    connect_timeout_s: float = Field(3.0, gt=0)  # with no title, it is set only in a rig file

    def list_inputs(self) -> dict[str, crico.Input]:
        uv_per_count = 0.5 / self.gain
        return {
            "EMG": crico.Input(range(32), "uV", uv_per_count, full_scale=32767 * uv_per_count),
            "AUX": crico.Input(range(32, 34), "V", 5 / 32768),
        }

    def connect(self) -> AcmeConnection:
        link = socket.create_connection((self.host, self.port), self.connect_timeout_s)
        link.sendall(COMMAND.pack(self.rate_hz, self.gain, self.highpass))
        return AcmeConnection(link)


class AcmeConnection:
    def __init__(self, link: socket.socket) -> None:
        self._link = link
        self._bytes = b""
        self._next_number = 0

    def read(self, timeout_s: float) -> list[tuple[int, np.ndarray]]:
        """Return each whole packet that has come, with the number of samples lost before it."""
        self._link.settimeout(timeout_s)
        try:
            received = self._link.recv(2**20)
        except TimeoutError:
            return []
        if not received:
            raise ConnectionError("it closed the connection. Check its cable and power")
        self._bytes += received
        packets = np.frombuffer(self._bytes, PACKET, len(self._bytes) // PACKET.itemsize)
        self._bytes = self._bytes[packets.nbytes :]
        runs = []
        for number, counts in zip(packets["number"].tolist(), packets["counts"], strict=True):
            runs.append(((number - self._next_number) * len(counts), counts))
            self._next_number = number + 1
        return runs

    def close(self) -> None:
        self._link.close()
