"""A run from start to end: its output folder, its log and its checkpoints."""

import logging
import platform
from pathlib import Path

from hybridasm import __version__
from hybridasm.pipeline import Plan, plan
from hybridasm.reads.ingest import check_readable
from hybridasm.reads.short_ingest import check_libraries
from hybridasm.result import Result
from hybridasm.runtime.checkpoints import Checkpoints
from hybridasm.runtime.log import logging_to_console, logging_to_file
from hybridasm.runtime.output_folder import OutputFolder
from hybridasm.runtime.progress import progress_bar
from hybridasm.runtime.resources import Meter, available_threads
from hybridasm.runtime.workers import Workers
from hybridasm.settings import Settings
from hybridasm.stages.report.outputs import ALL_OUTPUTS, assembly_of, output_writers
from hybridasm.stages.report.statistics import Totals

log = logging.getLogger("hybridasm")


@logging_to_console()
def run(settings: Settings, command: str) -> Result:
    """Check the inputs, take the output folder and assemble. `command` is for the log."""
    check_readable(settings.inputs)
    check_libraries([*settings.libraries, *settings.depth_libraries])
    threads = settings.threads or available_threads()
    with OutputFolder(settings.out, ALL_OUTPUTS, [*settings.inputs, *settings.tables]) as out, logging_to_file(out.log):
        log.info("hybridasm %s, %d thread%s", __version__, threads, "" if threads == 1 else "s")
        log.debug("Command: %s", command)
        log.debug("In %s, with Python %s: %r", Path.cwd(), platform.python_version(), settings)
        checkpoints = Checkpoints(out.work, settings.tmp_dir)
        with Meter() as meter, progress_bar() as report, Workers(threads, report) as workers:
            totals = _complete(plan(settings, checkpoints, workers), settings, out)
        if not settings.keep_work:
            checkpoints.remove()
        result = Result(out.path, **totals._asdict())
        log.info("Done: %s is ready (%s)", result.fasta, meter)
    return result


def _complete(stages: Plan, settings: Settings, out: OutputFolder) -> Totals:
    """Bring the outputs up to date."""
    counts = out.finished(stages.last.key)
    # A run that keeps its work must make any checkpoint that is gone, and an empty one must say why it is empty.
    if counts and counts["contigs"] and not settings.keep_work:
        totals = Totals(**counts)
        log.info("This run is already finished, and its inputs, options and outputs are unchanged: %s", totals)
        return totals
    out.remove_outputs()
    if not stages.last.is_saved:
        for stage in stages.inputs:
            stage.value  # noqa: B018
    assembly = assembly_of(stages.last.value)
    if not len(assembly):
        log.warning("Nothing was assembled: %s", stages.why_empty())
    with Meter() as meter:
        totals = Totals.of(assembly)
        out.publish(output_writers(stages.last.value, stages.bin_names()), stages.last.key, totals._asdict())
    log.info("outputs: %s (%s)", totals, meter)
    return totals
