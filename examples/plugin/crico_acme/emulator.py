"""A stand-in for an Acme 32, which sends noise: ``python -m crico_acme.emulator [PORT]``."""

import itertools
import socket
import sys
import time
from contextlib import suppress

import numpy as np

from crico_acme.amplifier import COMMAND, PACKET

NOISE_UV = 12.0


def send_packets(client: socket.socket) -> None:
    """Obey a client's command, until that client leaves."""
    rate_hz, gain, _ = COMMAND.unpack(client.makefile("rb").read(COMMAND.size))
    random, shape = np.random.default_rng(0), PACKET["counts"].shape
    start_s = time.perf_counter()
    for number in itertools.count():
        time.sleep(max(start_s + (number + 1) * shape[0] / rate_hz - time.perf_counter(), 0))
        counts = random.normal(0, NOISE_UV * gain / 0.5, shape).round()
        client.sendall(np.array((number, counts), PACKET).tobytes())


def main(port: int) -> None:
    with socket.create_server(("127.0.0.1", port)) as server:
        print(f"An Acme 32 is listening on port {server.getsockname()[1]}", flush=True)
        while True:
            with server.accept()[0] as client, suppress(OSError):
                send_packets(client)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 4700)
