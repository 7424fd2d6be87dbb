"""How the command stops when it is told to."""

import signal
import sys
import threading

STOPS = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")]


def die_at_once() -> None:
    """For the start: nothing needs cleaning up, and an import that is cut short fails noisily."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def clean_up_first() -> None:
    """For the work: leave by an exception, so that no partial file stays."""
    if threading.current_thread() is threading.main_thread():
        for number in STOPS:
            if signal.getsignal(number) is signal.SIG_DFL:
                signal.signal(number, lambda number, _: sys.exit(128 + number))
