"""Ctrl-C, also while compiled code that cannot be interrupted is at work."""

import os
import signal
import socket
import threading
import time

GRACE = 0.8  # seconds in which the command may tidy up and end by itself


def exit_on_interrupt() -> None:
    """Python's own handler waits for such code to return; a watching thread need not."""
    if threading.current_thread() is not threading.main_thread():
        return
    listener, speaker = socket.socketpair()
    speaker.setblocking(False)
    signal.set_wakeup_fd(speaker.fileno())

    def watch() -> None:
        with listener, speaker:
            while signal.SIGINT not in listener.recv(16):
                pass
            time.sleep(GRACE)
            os._exit(130)

    threading.Thread(target=watch, daemon=True).start()
