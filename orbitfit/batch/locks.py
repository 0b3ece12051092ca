"""Locks between processes."""

import time
from typing import IO

_RETRY_SECONDS = 0.02


def hold_lock(file: IO[bytes], wait: bool) -> bool:
    """Lock a file until it is closed or the process ends. False if another process has it."""
    import portalocker

    while True:
        try:
            # Windows gives up a blocking lock after ten seconds, so the waiting is done here.
            portalocker.lock(
                file, portalocker.LockFlags.EXCLUSIVE | portalocker.LockFlags.NON_BLOCKING
            )
        except portalocker.AlreadyLocked:
            if not wait:
                return False
            time.sleep(_RETRY_SECONDS)
            continue
        except (portalocker.LockException, OSError):
            pass  # some network file systems have no locks
        return True
