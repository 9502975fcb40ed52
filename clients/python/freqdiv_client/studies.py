"""A study on the service: following it, and reading its results."""

import io
import re
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import pandas as pd

from freqdiv_client.errors import StudyStopped, warn
from freqdiv_client.replies import Reply
from freqdiv_client.transport import Transport

_FIRST_POLL_S, _LONGEST_POLL_S = 0.1, 2.0
_BAR = 30
# Other columns stay text, so that the id `007` is not read as 7.
_NUMBER_COLUMN = re.compile(r"value|event|.*_(hz|s|mw|mws|count|bound)")
_SPREADSHEET_GUARD = r"^'(?=[=+\-@])"


@dataclass(frozen=True)
class Study:
    _transport: Transport = field(repr=False, compare=False)
    id: str

    def read(self) -> Reply:
        """Its `status`, `progress` and counts."""
        return self._transport.call("GET /v1/studies/{}", self.id)

    def wait(self, progress: bool | Callable[[Reply], object] = True, timeout_s: float | None = None) -> Self:
        """Until it is complete, with a bar on standard error, or a call of `progress` at each look.

        Warns of what holds it up and of failed scenarios. It goes on if this call is interrupted.
        """
        show = progress if callable(progress) else _Bar() if progress else lambda _: None
        started, pause_s, obstacle = time.monotonic(), _FIRST_POLL_S, None
        while (study := self.read()).status in ("queued", "running"):
            show(study)
            if study.get("error") and study.error.code != obstacle:
                warn(obstacle := study.error.code, f"{study.error.message} {study.error.remedy}")
            if timeout_s is not None and time.monotonic() - started > timeout_s:
                raise TimeoutError(f"{self.id} is at {study.progress:.0%} after {timeout_s} s, and goes on.")
            time.sleep(pause_s)
            pause_s = min(1.3 * pause_s, _LONGEST_POLL_S)
        show(study)
        if study.status != "completed":
            reason = f"{study.error.message} {study.error.remedy}" if study.get("error") else ""
            raise StudyStopped(f"The study is {study.status}. {reason or 'Submit it again to go on.'}")
        summary = self._transport.call("GET /v1/studies/{}/summary", self.id)
        for verb, tallies in (("failed", summary.scenario_errors), ("warn", summary.scenario_warnings)):
            for each in tallies:
                first = f"first '{each.first_scenario}': {each.message}"
                warn(each.code, f"{each.scenario_count} scenario(s) {verb}, {first}")
        return self

    def summary(self) -> Reply:
        """The worst scenarios, events and buses so far, and the scenarios beyond each limit."""
        return self._transport.result("GET /v1/studies/{}/summary", self.id)

    def table(
        self, of: Literal["scenarios", "events", "values"] = "scenarios", **filters: Any
    ) -> pd.DataFrame:
        """A row for each period, for each period and event, or for each bus as well."""
        query = {"table": of, **filters}
        response = self._transport.send("GET /v1/studies/{}/results", self.id, accept="text/csv", query=query)
        if codes := response.headers.get("X-Warnings"):
            for code in codes.split(","):
                warn(code.strip(), "This concerns the study's table. `summary()` gives the text.")
        table = pd.read_csv(io.BytesIO(response.content), dtype=str, keep_default_na=False)
        for name, cells in table.items():
            if _NUMBER_COLUMN.fullmatch(name):
                table[name] = cells.mask(cells == "").astype(int if name == "event" else float)
            else:
                table[name] = cells.str.replace(_SPREADSHEET_GUARD, "", regex=True)
        return table.set_index("period")

    def results(self, **filters: Any) -> Iterator[Reply]:
        """Each finished scenario in full, fetched by the page."""
        page = self._transport.result("GET /v1/studies/{}/results", self.id, query=filters)
        yield from page["items"]
        while cursor := page.get("next_cursor"):
            query = filters | {"cursor": cursor}
            page = self._transport.call("GET /v1/studies/{}/results", self.id, query=query)
            yield from page["items"]

    def cancel(self) -> None:
        """Keeps the results so far."""
        self._transport.call("POST /v1/studies/{}/cancel", self.id)

    def delete(self) -> None:
        self._transport.call("DELETE /v1/studies/{}", self.id)


class _Bar:
    def __init__(self) -> None:
        self._shown = ""

    def __call__(self, study: Reply) -> None:
        done, filled = study.succeeded_count + study.failed_count, int(_BAR * study.progress)
        line = f"[{'#' * filled:{_BAR}}] {done:,}/{study.scenario_count:,} scenarios, {study.status:9}"
        if line != self._shown:
            end = "" if study.status in ("queued", "running") else "\n"
            print(f"\r{line}", end=end, file=sys.stderr, flush=True)
            self._shown = line
