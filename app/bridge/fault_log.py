"""Logs a lasting fault when it begins, changes and ends, not in every cycle."""

import structlog

log = structlog.get_logger()


class FaultLog:
    def __init__(self) -> None:
        self._present: dict[str, str] = {}

    def note(self, activity: str, fault: object = None, level: str = "error") -> None:
        """Record how an activity went. An empty `fault` means that it succeeded."""
        if not fault:
            if self._present.pop(activity, None) is not None:
                log.info(f"{activity}_recovered")
        elif self._present.get(activity) != str(fault):
            self._present[activity] = str(fault)
            getattr(log, level)(f"{activity}_failed", reason=str(fault))
