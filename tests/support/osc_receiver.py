"""A real OSC server on a loopback port of its own."""

import threading
import time
from contextlib import contextmanager

from pythonosc.dispatcher import Dispatcher
from pythonosc.osc_server import BlockingOSCUDPServer


@contextmanager
def osc_receiver():
    """Its port, and a list that fills with (address, arguments...)."""
    received, dispatcher = [], Dispatcher()
    dispatcher.set_default_handler(lambda *message: received.append(message))
    with BlockingOSCUDPServer(("127.0.0.1", 0), dispatcher) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server.server_address[1], received
        finally:
            server.shutdown()
            thread.join()


def wait_for(received, message):
    deadline = time.monotonic() + 20
    while message not in received:
        assert time.monotonic() < deadline, f"{message} is not in {received}"
        time.sleep(0.005)
