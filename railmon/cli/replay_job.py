"""One replay with its outputs, as `railmon replay` and `railmon demo` both run it."""

import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from datetime import datetime
from pathlib import Path

from msgspec import Struct

from railmon.cli.output.rejections import Rejections
from railmon.cli.output.terminal import Terminal
from railmon.cli.output.timeline import JsonLines, Timeline
from railmon.engine.monitor import Monitor
from railmon.inputs.documents.atomic import write_atomically
from railmon.inputs.logs import read_logs
from railmon.inputs.opening.options import ReadOptions
from railmon.model.errors import InputError
from railmon.model.language import _, speaking
from railmon.model.network import Network
from railmon.model.settings import Settings
from railmon.model.snapshot import Record, Snapshot
from railmon.model.times import MINUTE_S
from railmon.model.words import number_text
from railmon.streams.replay.runner import Replay, Viewer
from railmon.streams.replay.state import Bookmark, load_state, save_state


class ReplayJob(Struct, kw_only=True):
    """The fields are the command's options."""

    logs: Sequence[str]
    network: Network
    settings: Settings
    read_options: ReadOptions | None = None
    as_json: bool = False
    snapshot_every: int | None = None
    until: datetime | None = None
    strict: bool = False
    notify: bool = False
    learned: bytes | None = None
    resume: Path | None = None
    save_state: Path | None = None
    rejects: Path | None = None
    metrics: Path | None = None
    report: Path | None = None


class _Notifying:
    """Passes a replay's alerts on. Its snapshots say which of them dispatchers had shelved."""

    def __init__(self, settings: Settings) -> None:
        from railmon.delivery.notifier import Notifier

        self.notifier = Notifier(settings)
        if not self.notifier.enabled:
            raise InputError("--notify needs a receiver: give --alertmanager or --webhook")
        self.wants_snapshot_every_s = settings.forecast.step_min * MINUTE_S

    def add_records(self, records: Iterable[Record]) -> None:
        self.notifier.submit(records)

    def add_snapshot(self, snapshot: Snapshot) -> None:
        self.notifier.sync(snapshot.alerts, snapshot.advice)


def run_replay(job: ReplayJob) -> None:
    _prepare_outputs(job)
    terminal = Terminal()
    output = (
        JsonLines(terminal, job.snapshot_every)
        if job.as_json
        else Timeline(terminal, job.snapshot_every, job.network, job.settings.display.language)
    )
    viewers: list[Viewer] = [output]
    with ExitStack() as stack:
        monitor, bookmarks = _start_monitor(job)
        stack.callback(terminal.clear)
        if job.report:
            from railmon.web.report import ReportBuilder

            viewers.append(report := ReportBuilder(job.network, job.settings))
            monitor.keep_history(report.lost_time)
        if job.notify:
            viewers.append(notifying := _Notifying(job.settings))
            stack.enter_context(closing(notifying.notifier))
        kept = stack.enter_context(job.rejects.open("wb")) if job.rejects else None
        rejections = Rejections(job.network, terminal, kept, job.strict)
        replay = Replay(monitor, viewers, rejections.add, job.until, bookmarks)
        for share in replay.read(read_logs(job.logs, job.network, job.settings, job.read_options)):
            if terminal.progress_due:
                terminal.progress(_progress_text(share, replay.events, monitor.clock, job))
        final = replay.finish()
        rejections.sum_up()
        output.finish(final)
        if job.save_state:
            save_state(replay.state(), job.save_state)
    if job.metrics:
        _write_metrics(final, job.metrics)
    if job.report:
        report.add_snapshot(final)
        report.write(job.report)
        with speaking(job.settings.display.language):
            terminal.warn(_("Wrote the report to {file}").format(file=job.report))
    if replay.unreadable and final.time is None:
        raise InputError("no line is an event; check the files, or give --format")


def _prepare_outputs(job: ReplayJob) -> None:
    """Find out now, and not after a long run, that a file cannot be written."""
    taken = {Path(log).resolve(): "a log" for log in job.logs if log != "-"}
    if job.resume and job.resume.resolve() != (job.save_state and job.save_state.resolve()):
        taken[job.resume.resolve()] = "the state to resume"
    outputs = {
        "--save-state": job.save_state,
        "--rejects": job.rejects,
        "--metrics": job.metrics,
        "--report": job.report,
    }
    for flag, path in outputs.items():
        if path is None or (path.exists() and not path.is_file()):
            continue
        if path.resolve() in taken:
            raise InputError(f"{path}: {flag} would overwrite {taken[path.resolve()]}")
        taken[path.resolve()] = f"the file of {flag}"
        path.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"{path}: the folder cannot be written to")


def _start_monitor(job: ReplayJob) -> tuple[Monitor, list[Bookmark]]:
    if job.resume and job.learned:
        raise InputError("--resume already brings what was learned; leave out --learned")
    saved = load_state(job.resume) if job.resume else None
    monitor = Monitor(job.network, job.settings, saved.monitor if saved else None)
    if job.learned:
        monitor.learn_from(job.learned)
    return monitor, saved.bookmarks if saved else []


def _progress_text(share: float | None, events: int, clock: datetime | None, job: ReplayJob) -> str:
    done = "" if share is None else f"{share:4.0%}  "
    with speaking(job.settings.display.language):
        if clock is None or not events:
            return done + _("reading the logs")
        time = f"{clock.astimezone(job.network.timezone):%Y-%m-%d %H:%M}"
        return done + _("{count} events, at {time}").format(
            count=number_text(events, ","), time=time
        )


def _write_metrics(snapshot: Snapshot, path: Path) -> None:
    from prometheus_client import generate_latest

    from railmon.web.metrics import make_registry

    write_atomically(path, generate_latest(make_registry(lambda: snapshot)))
