"""Remove sampling-clock jitter from ADC captures.

Arrays are ``(channels, samples)``. Sample n is taken at ``n / rate + jitter[n]``, so positive
jitter is late. The names below, and those that ``adcjitter.clocks``, ``adcjitter.tracking`` and
``adcjitter.plots`` list in ``__all__``, are the public interface; other modules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

# Names load on first use, so that `adcjitter --help` does not pay for NumPy.
_HOMES = {
    "Block": "pipeline.output_block",
    "Capture": "capture.types",
    "Design": "synth.design",
    "InputError": "errors",
    "Report": "report.report",
    "Result": "pipeline.memory",
    "Var1Model": "models.var1",
    "dejitter": "pipeline.memory",
    "dejitter_blocks": "pipeline.memory",
    "load": "capture.opening",
    "load_design": "synth.design",
    "make_report": "report.report",
    "predict": "study.prediction",
    "save": "pipeline.saving",
    "simulate": "synth.simulate",
    "smooth": "models.smoothing",
    "sweep": "study.sweep",
    "tone_figures": "metrics.tone",
}
_SUBMODULES = ("clocks", "plots", "tracking")
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from .capture.opening import load as load
    from .capture.types import Capture as Capture
    from .errors import InputError as InputError
    from .metrics.tone import tone_figures as tone_figures
    from .models.smoothing import smooth as smooth
    from .models.var1 import Var1Model as Var1Model
    from .pipeline.memory import Result as Result
    from .pipeline.memory import dejitter as dejitter
    from .pipeline.memory import dejitter_blocks as dejitter_blocks
    from .pipeline.output_block import Block as Block
    from .pipeline.saving import save as save
    from .report.report import Report as Report
    from .report.report import make_report as make_report
    from .study.prediction import predict as predict
    from .study.sweep import sweep as sweep
    from .synth.design import Design as Design
    from .synth.design import load_design as load_design
    from .synth.simulate import simulate as simulate


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module 'adcjitter' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES]
