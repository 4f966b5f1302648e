"""Work for jobs. A worker's process imports this module, which is why it imports little."""

import os
import threading


def own_pid(progress):
    return os.getpid()


def die(progress):
    os._exit(3)


def fail(error, progress):
    raise error


def report_until_cancelled(progress):
    while not threading.Event().wait(0.01):
        progress(0.5, "Working")


def hang(progress):
    progress(0.5, "Working")
    threading.Event().wait()
