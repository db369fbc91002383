"""Write a report's page and pictures: all are checked and drawn before any is written."""

from pathlib import Path

from ..errors import InputError
from ..files.atomic import PathArg, atomic_output, check_output
from .contents import Channel, Contents


def check_outputs(
    page: PathArg | None, folder: PathArg | None, force: bool, *inputs: PathArg
) -> None:
    if page is not None:
        if Path(page).suffix.lower() not in (".html", ".htm"):
            raise InputError(
                f"{page} does not name a page; end it in .html. For PNG, SVG or PDF, give "
                "--figures DIR"
            )
        # The pictures' folder may not be there yet, and the page may go into it.
        if folder is None or Path(folder).exists() or Path(page).parent != Path(folder):
            check_output(page, force=force, inputs=inputs)
    if folder is not None and Path(folder).exists() and not Path(folder).is_dir():
        raise InputError(f"{folder} is a file; the pictures need a folder, so choose another name")


def write_outputs(
    contents: Contents,
    *,
    page: PathArg | None = None,
    folder: PathArg | None = None,
    file_format: str = "png",
    channel: Channel = None,
    force: bool = False,
) -> list[Path]:
    from .page.html import page_html  # These two load Matplotlib.
    from .plots.pictures import FILE_FORMATS, file_bytes, pictures

    if file_format not in FILE_FORMATS:
        raise InputError(f"figure_format is {file_format!r}; choose png, svg or pdf")
    check_outputs(page, folder, force, *contents.inputs)
    files = {}
    if folder is not None:
        for picture in pictures(contents, channel):
            path = Path(folder, f"{picture.name}.{file_format}")
            if path.exists():
                check_output(path, force=force, inputs=contents.inputs)
            files[path] = file_bytes(picture.draw(), file_format)
    if page is not None:
        files[Path(page)] = page_html(contents, channel).encode()
    if folder is not None:
        Path(folder).mkdir(parents=True, exist_ok=True)
    for path, data in files.items():
        with atomic_output(path, force=force, inputs=contents.inputs) as partial:
            partial.write_bytes(data)
    return list(files)
