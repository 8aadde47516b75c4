"""An event loop on a stepped clock, so that minutes of timeouts on real sockets pass in milliseconds."""

import asyncio
import selectors

_TURN_S = 1e-5  # every turn of the loop takes a moment, so no two things happen at once


class _SteppingSelector(selectors.DefaultSelector):
    """Skips a wait in place of sitting it out. Loopback delivers as it sends, so nothing can be on its way."""

    now_s = 0.0

    def select(self, timeout=None):
        ready = super().select(0)
        if not ready and timeout is None:
            raise RuntimeError("every task waits for something that will never come")
        self.now_s += _TURN_S + (0 if ready else timeout)
        return ready


class SteppedLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._stepper = _SteppingSelector()
        super().__init__(self._stepper)

    def time(self):
        return self._stepper.now_s

    def run_in_executor(self, executor, work, *args):
        """On the spot, since a thread would make two plays of one seed differ."""
        done = self.create_future()
        try:
            done.set_result(work(*args))
        except Exception as error:
            done.set_exception(error)
        return done


def now_s():
    """Since the round began."""
    return asyncio.get_running_loop().time()


def later(seconds, act, *args):
    return asyncio.get_running_loop().call_later(seconds, act, *args)
