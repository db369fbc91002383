"""Write a report's page and figures: all of them are checked and drawn before any is written."""

from collections.abc import Callable
from pathlib import Path
from typing import get_args

from ..capture.options import ReadOptions
from ..errors import InputError
from ..files.atomic import PathArg, atomic_output, check_output
from .report import Channel, FigureFormat, Report, report_on_path


def _check(page: PathArg | None, folder: PathArg | None, force: bool, *inputs: PathArg) -> None:
    if page is not None:
        if Path(page).suffix.lower() not in (".html", ".htm"):
            raise InputError(
                f"{page} does not name a page; end it in .html. For PNG, SVG or PDF, give "
                "--figures DIR"
            )
        # The figures' folder may not be there yet, and the page may go into it.
        if folder is None or Path(folder).exists() or Path(page).parent != Path(folder):
            check_output(page, force=force, inputs=inputs)
    if folder is not None and Path(folder).exists() and not Path(folder).is_dir():
        raise InputError(f"{folder} is a file; the figures need a folder, so choose another name")


def write_outputs(
    report: Report,
    *,
    page: PathArg | None = None,
    folder: PathArg | None = None,
    figure_format: str = "png",
    channel: Channel = None,
    force: bool = False,
) -> list[Path]:
    from .figures import pictures
    from .page import page_html

    if figure_format not in get_args(FigureFormat):
        raise InputError(f"figure_format is {figure_format!r}; choose png, svg or pdf")
    _check(page, folder, force, *report._inputs)
    contents = {}
    if folder is not None:
        for picture in pictures(report, channel):
            path = Path(folder, f"{picture.name}.{figure_format}")
            if path.exists():
                check_output(path, force=force, inputs=report._inputs)
            contents[path] = picture.render(figure_format)
    if page is not None:
        contents[Path(page)] = page_html(report, channel).encode()
    if folder is not None:
        Path(folder).mkdir(parents=True, exist_ok=True)
    for path, data in contents.items():
        with atomic_output(path, force=force, inputs=report._inputs) as partial:
            partial.write_bytes(data)
    return list(contents)


def report_file(
    path: PathArg,
    *,
    read_options: ReadOptions,
    output: PathArg | None,
    figures: PathArg | None,
    figure_format: str | None,
    plot_channel: Channel,
    force: bool,
    progress: Callable[[int, int], None] | None = None,
) -> Report:
    """Do what ``adcjitter report`` does. Matplotlib is loaded only if something is drawn."""
    if figure_format is not None and figures is None:
        raise InputError("--figure-format is for the figures' files; give --figures DIR too")
    _check(output, figures, force, path)
    report = report_on_path(path, read_options, progress, plot_channel)
    if output is not None or figures is not None:
        write_outputs(
            report,
            page=output,
            folder=figures,
            figure_format=figure_format or "png",
            channel=plot_channel,
            force=force,
        )
    return report
