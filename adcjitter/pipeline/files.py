"""De-jitter captures from file to file, in memory that does not grow with their length."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..capture.mapping import computed
from ..capture.opening import load_model, open_capture
from ..capture.options import ReadOptions
from ..capture.types import Metadata, Source
from ..capture.writers.regions import Written
from ..capture.writing import Writer, check_capture_output, open_writer
from ..dsp.averaged import averaged_density
from ..errors import InputError, describe_failure
from ..files.strict_json import plain
from ..runtime.cluster import Cluster, connected
from ..runtime.workers import check_one_place, run_tasks
from .job import Job, Progress, Workers
from .output_block import output_types
from .settings import Settings
from .summary import Summary


@dataclass(frozen=True)
class FileTask:
    """All that a worker needs to correct one file."""

    input: str
    output: str
    options: ReadOptions
    settings: Settings
    model_path: str | None = None
    force: bool = False


def _for_correction(source: Source, model_path: str | None) -> Source:
    """Return the source with the model that applies to it."""
    earlier = source.records.get("summary")
    if isinstance(earlier, dict):
        used = earlier.get("settings", {})
        if not (used.get("keep_pilot") or used.get("reference_channel")) and any(
            earlier.get("pilot_hz", [])
        ):
            raise InputError(
                "this is already a result, and its pilot was removed; process the original "
                "capture, or see this one with `adcjitter report`"
            )
        # A result's model describes the jitter that is gone, not what is left.
        source = replace(source, model=None, noise_power=None)
    if model_path is None:
        return source
    # The other capture's noise power is in its own sample units, so this one's is measured.
    return replace(source, model=load_model(model_path)[0])


def _result_metadata(job: Job, summary: Summary) -> Metadata:
    found: dict[str, Any] = {"model": job.model}
    if None not in summary["noise_power"]:
        found["noise_power"] = summary["noise_power"]
    if job.source.pilot_hz is None and None not in summary["pilot_hz"]:
        found["pilot_hz"] = summary["pilot_hz"]
    return Metadata(**job.source.metadata() | found)


def _given(options: ReadOptions) -> dict[str, Any]:
    """Return the reader options that were set, so that a result says how to repeat it."""
    given = {name: value for name, value in asdict(options).items() if value}
    return plain(given | ({"dtype": str(options.dtype)} if "dtype" in given else {}))


def _workers(cluster: Cluster, task: FileTask, source: Source, writer: Writer) -> Workers:
    from .spread import ClusterWorkers, SharedFile, fingerprint  # Needs the cluster extra.

    remote = _for_worker(task, remote=True)
    file = SharedFile(remote.input, remote.options, fingerprint(source))
    return ClusterWorkers(cluster, file, writer.share(output_types(source)))


def process_file(
    task: FileTask, progress: Progress | None = None, cluster: Cluster | None = None
) -> dict[str, Any]:
    """Write the result of one capture, and return its summary. A cluster shares the work."""
    protected = [task.input, *filter(None, [task.model_path, task.settings.sent_file])]
    check_capture_output(task.output, force=task.force, inputs=protected)
    with open_capture(task.input, task.options) as opened:
        source = _for_correction(opened, task.model_path)
        with open_writer(
            task.output,
            channels=source.channels,
            length=source.length,
            force=task.force,
            inputs=[*protected, *source.files],
            vector=source.is_vector,
        ) as writer:
            workers = _workers(cluster, task, source, writer) if cluster else None
            job = Job(source, replace(task.settings, reader=task.options), workers)
            for block in job.outputs(progress):
                if isinstance(block, Written):
                    writer.skip(block)
                else:
                    writer.append(block.samples, block.jitter_s)
                del block
            summary = job.summary()
            summary["input"] = Path(task.input).name
            summary["settings"]["reader"] = _given(task.options)
            records = {name: source.records[name] for name in {"design"} & set(source.records)}
            density = computed(job.source, partial(averaged_density, job.source))
            writer.finish(
                _result_metadata(job, summary),
                records | {"summary": summary},
                {"input_density": density} | job.arrays(),
            )
    warnings = [*summary["warnings"], *writer.notes]
    return {**summary, "input": task.input, "output": task.output, "warnings": warnings}


def _attempt(
    task: FileTask, progress: Progress | None = None, cluster: Cluster | None = None
) -> dict[str, Any]:
    try:
        return process_file(task, progress, cluster)
    except Exception as error:  # Whatever one file does to a reader, the others go on.
        return _failure(task, error)


def _failure(task: FileTask, error: Exception) -> dict[str, Any]:
    return {"input": task.input, "error": describe_failure(error)}


def outputs_in(folder: str, inputs: Sequence[str], extension: str) -> list[str]:
    """Name each input's result after it, with a number where that would not tell them apart."""
    stems = [Path(Path(path).absolute().name.removesuffix(".gz")).stem for path in inputs]
    counts = Counter(stem.casefold() for stem in stems)
    names: dict[str, str] = {}
    for stem in stems:
        name, number = stem, 0
        while name.casefold() in names or counts[name.casefold()] > (name == stem):
            number += 1
            name = f"{stem}-{number}"
        names[name.casefold()] = name
    return [str(Path(folder) / f"{name}.{extension}") for name in names.values()]


def process_files(
    tasks: Sequence[FileTask],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each task's number and summary as it finishes. A failure has an ``error`` instead.

    Several captures go to the workers whole. A cluster shares out the blocks of a single one,
    which ``progress`` then follows.
    """
    check_one_place(workers, scheduler)
    inputs = [task.input for task in tasks]
    for model_path in {task.model_path for task in tasks if task.model_path}:
        load_model(model_path)
    sent: dict[int, FileTask] = {}
    for index, task in enumerate(tasks):
        Path(task.output).parent.mkdir(parents=True, exist_ok=True)
        try:  # One task's output could be another's input.
            check_capture_output(task.output, force=task.force, inputs=inputs)
        except (InputError, OSError) as error:
            yield index, _failure(task, error)
        else:
            sent[index] = _for_worker(task, remote=scheduler is not None)
    if scheduler is not None and len(tasks) == len(sent) == 1:
        with connected(scheduler) as cluster:
            summary = _attempt(tasks[0], progress, cluster)
        yield 0, summary
        return
    indices = list(sent)
    for position, summary in run_tasks(
        _attempt, sent.values(), workers=workers, scheduler=scheduler, if_fatal=_failure
    ):
        task = tasks[indices[position]]
        paths = {"input": task.input} | ({} if "error" in summary else {"output": task.output})
        yield indices[position], summary | paths


def _for_worker(task: FileTask, *, remote: bool) -> FileTask:
    task = replace(task, settings=replace(task.settings, threads=task.settings.threads or 1))
    if not remote:
        return task
    sent = (
        str(Path(task.settings.sent).absolute()) if task.settings.sent_file else task.settings.sent
    )
    further = tuple(str(Path(each).absolute()) for each in task.options.with_file)
    return replace(  # A cluster's workers have working folders of their own.
        task,
        input=str(Path(task.input).absolute()),
        output=str(Path(task.output).absolute()),
        options=replace(task.options, with_file=further),
        settings=replace(task.settings, sent=sent),
        model_path=task.model_path and str(Path(task.model_path).absolute()),
    )
