"""Locks between processes."""

import sys
from typing import IO


def hold_lock(file: IO[bytes], wait: bool) -> bool:
    """Lock a file until it is closed or the process ends. False if another process has it."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.lockf(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except (BlockingIOError, PermissionError):
            return False
        except OSError:
            pass  # some network file systems have no locks
    return True
