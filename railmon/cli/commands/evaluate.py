"""`railmon evaluate`: score the forecasts against what happened."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

import click
import msgspec

from railmon.cli.durations import Duration
from railmon.cli.learned_option import with_learned
from railmon.cli.options import with_optional_network, with_read_options, with_settings
from railmon.cli.output.rejections import Rejections
from railmon.cli.output.terminal import Terminal
from railmon.evaluation.evaluator import Evaluation, Evaluator
from railmon.evaluation.meets import NOTICE_MIN
from railmon.evaluation.methods import METHODS
from railmon.inputs.logs import read_logs
from railmon.inputs.opening.options import ReadOptions
from railmon.inputs.parsing.values import Values
from railmon.model.errors import InputError
from railmon.model.network import Network
from railmon.model.settings import Settings


@click.command("evaluate")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@with_optional_network
@click.option("--every", type=Duration(), default="30m", help="Forecast this often. Default: 30m.")
@click.option("--from", "start", metavar="TIME", help="Only learn before this time, then score.")
@click.option("--category", help="Score the times of these trains only, such as freight.")
@click.option("--single-track", is_flag=True, help="Score the times on single track only.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@with_learned
@with_read_options
@with_settings
def command(
    logs: Sequence[str],
    network: Network | None,
    every: int,
    start: str | None,
    category: str | None,
    single_track: bool,
    as_json: bool,
    learned: bytes | None,
    read_options: ReadOptions,
    settings: Settings,
) -> None:
    """Replay logs, and score each forecast against what the logs show later.

    Beside railmon stand the timetable, the last delay carried forward, and fixed running times.
    Without --network, one is drafted from the logs.
    """
    if network is None:
        from railmon.cli.drafted_network import drafted_network, rereadable

        logs = rereadable(logs, click.get_current_context().with_resource(ExitStack()))
        network = drafted_network(logs, settings, read_options, None)
    from_s = -math.inf
    if start is not None:
        try:
            from_s = Values(read_options.for_network(network)).time(start).timestamp()
        except InputError as error:
            raise InputError(f"--from: {error}") from None
    terminal = Terminal()
    rejections = Rejections(network, terminal, None, strict=False)
    evaluator = Evaluator(network, settings, every, category, from_s, single_track)
    if learned:
        evaluator.monitor.learn_from(learned)
    for batch in read_logs(logs, network, settings, read_options):
        for line in batch.unreadable:
            rejections.add(line, None)
        evaluator.monitor.count_unreadable(len(batch.unreadable))
        evaluator.process(batch.events)
        if batch.progress:
            terminal.progress(f"{batch.progress:.0%} evaluated")
    rejections.sum_up()
    evaluation = evaluator.finish()
    if as_json:
        terminal.write(msgspec.json.encode(evaluation) + b"\n")
    else:
        for text in _lines(evaluation):
            terminal.say(text)


def _row(*cells: object) -> str:
    return "".join(f"{cell!s:>15}" for cell in cells)


def _errors(errors: dict[str, float], digits: int) -> list[str]:
    return [f"{errors[m]:.{digits}f}" if m in errors else "-" for m in METHODS]


def _lines(evaluation: Evaluation) -> Iterator[str]:
    names = [method.replace("_", " ") for method in METHODS]
    yield f"{evaluation.events:,} events, {evaluation.rejected:,} rejected."
    if not evaluation.times:
        yield "No forecast time could be checked against a later report."
    for planned in (True, False):
        if rows := [row for row in evaluation.times if row.planned == planned]:
            yield ""
            yield f"Trains {'with' if planned else 'without'} a plan: mean error in minutes"
            yield _row("minutes ahead", "forecasts", *names, "in 80% band")
        for row in rows:
            ahead = f"to {row.horizon_min}" if row.horizon_min else "all"
            yield _row(ahead, row.forecasts, *_errors(row.error_min, 1), f"{row.coverage:.0%}")
    if evaluation.hourly_counts:
        yield ""
        yield "Entries to a section in an hour: mean error in trains"
        yield _row("hour", "counts", *names)
    for counts in evaluation.hourly_counts:
        yield _row(counts.hour, counts.counts, *_errors(counts.error_trains, 2))
    if meets := evaluation.meets.meets:
        yield ""
        yield f"Meets on single track: share whose station was foreseen {NOTICE_MIN} min ahead"
        yield _row("meets", "with forecasts", *names)
        shares = [f"{evaluation.meets.foreseen[method] / meets:.0%}" for method in METHODS]
        yield _row(meets, evaluation.meets.forecast, *shares)
    scores = evaluation.saturation_warnings
    yield ""
    yield (
        f"Saturation warnings: {scores.warnings}, of which {scores.borne_out} came true. "
        f"Over-saturations: {scores.saturations}."
    )
    if scores.borne_out:
        yield (
            f"Precision {scores.precision:.0%}, recall {scores.recall:.0%}, "
            f"median lead {scores.median_lead_min:.0f} min."
        )
