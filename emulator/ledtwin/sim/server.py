"""The cocotb test that runs in a bench's simulator and carries out its parent's orders."""

import marshal
import os
import threading
import time
from multiprocessing.connection import Connection
from typing import Any

import cocotb

from ledtwin.sim.link import Order
from ledtwin.sim.port import Port


def _die_with(parent: int) -> None:
    # A closed socket is not enough: a long order does not look at it.
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


@cocotb.test()
async def serve(board: Any) -> None:
    parent = int(os.environ["LEDTWIN_PARENT"])
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
    connection = Connection(int(os.environ["LEDTWIN_SOCKET"]))

    def reply(records: bytes, outcome: bool | None = None) -> None:
        connection.send_bytes(marshal.dumps((records, outcome, port.now())))

    port = Port(board, reply)
    board.scl_i.value = board.sda_i.value = 1
    await port.open()
    outcome = True
    try:
        while True:
            reply(port.drain(), outcome)
            outcome = await port.play(Order(*marshal.loads(connection.recv_bytes())))
    except (EOFError, ConnectionError):
        os._exit(0)
