"""Monte Carlo over the keys of a design, beside the closed-form prediction."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from .. import __version__
from ..errors import InputError
from ..files.atomic import PathArg
from ..files.strict_json import plain
from ..synth.design import Design, as_design
from .best_pilot import best_pilots
from .evidence import is_array
from .folder import FORMAT_VERSION, SweepFolder
from .intervals import CONFIDENCE, mean_interval
from .need import comparisons
from .prediction import PREDICTED_METHODS, noise_limit_db, predict
from .quantities import ARRAY_FIGURES, FIGURES
from .request import DEFAULT_METHODS, DEFAULT_RUNS, Point, SweepRequest, make_request
from .runs import Runs
from .warnings import sweep_warnings


def sweep(
    design: Design | None = None,
    vary: Mapping[str, Any] | None = None,
    *,
    method: str | Sequence[str] = DEFAULT_METHODS,
    runs: int = DEFAULT_RUNS,
    seed: int = 0,
    true_model: bool = False,
    evm: bool = True,
    folder: PathArg | None = None,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, Any]:
    """Simulate, correct and score every combination of the values in ``vary``.

    A script that uses more than one worker must call this under ``if __name__ == "__main__":``.

    Parameters
    ----------
    design : Design, optional
        By default, the paper's array.
    vary : mapping, optional
        Lists of values by design key; by default, the pilot's power and frequency.
        ``{"evidence": "all"}`` compares a pilot with the other ways to find the jitter.
    method : str or sequence of str
        Any of "auto", "rts", "siso", "kalman" and "joint".
    runs : int
        Captures per point; 0 gives the prediction alone.
    seed : int
        Run r uses the capture seed ``seed * 1000000 + r`` at every point.
    true_model : bool
        Hands the estimators the true jitter model and noise power.
    evm : bool
        False saves the time of demodulating.
    folder : path, optional
        Where results are written, and from where an interrupted sweep resumes.
    force : bool
        Replaces another sweep in ``folder``.
    workers : int, optional
        Local processes; by default one per core. It does not change the numbers.
    scheduler : str, optional
        The address of a Dask cluster to run on.
    progress : callable, optional
        Called as ``progress(done, total)`` after each run.

    Returns
    -------
    dict
        What ``adcjitter sweep --json`` prints: the request, ``points`` with each one's figures,
        ``best_pilot``, ``comparison`` and ``warnings``.

    Examples
    --------
    >>> import adcjitter
    >>> design = adcjitter.Design({"channels": 1})
    >>> result = adcjitter.sweep(design, {"noise.snr_db": [40, 60]}, method="rts", runs=0)
    >>> [round(point["noise_limit_db"], 1) for point in result["points"]]
    [39.8, 59.8]
    """
    design = as_design(design)
    if not isinstance(vary, Mapping | None):
        raise InputError("vary must map design keys to values, like {'pilot.power': ['1%', '5%']}")
    flags = {"true_model": true_model, "evm": evm}
    request = make_request(design.values, vary or {}, method=method, runs=runs, seed=seed, **flags)
    return run_sweep(
        request, folder=folder, force=force, workers=workers, scheduler=scheduler, progress=progress
    )


def run_sweep(
    request: SweepRequest,
    *,
    folder: PathArg | None,
    force: bool,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
    inputs: Iterable[PathArg] = (),
) -> dict[str, Any]:
    """Do the work of `sweep` for a checked request."""
    asked = {"format_version": FORMAT_VERSION, "version": __version__} | request.record()
    place = None if folder is None else SweepFolder(folder, force, list(inputs))
    if place and (finished := place.open(asked)):
        return finished
    runs = Runs(request)
    journal = place.journal if place else None
    runs.complete(journal, workers=workers, scheduler=scheduler, progress=progress)
    has_array = request.runs and any(is_array(point.design) for point in request.points)
    figures = FIGURES + ARRAY_FIGURES if has_array else FIGURES
    points = [_row(p, method, runs, figures) for p in request.points for method in request.methods]
    answers = {"points": points, "best_pilot": list(best_pilots(request, runs))}
    answers |= {"comparison": list(comparisons(request, runs))}
    warnings = sweep_warnings(request, runs)
    result = plain(asked | {"confidence": CONFIDENCE} | answers | {"warnings": warnings})
    if place:
        place.write(result)
    return result


def _row(point: Point, method: str, runs: Runs, figures: Sequence[str]) -> dict[str, Any]:
    design, outcomes = point.design, runs.of(point, method)
    refusals = [run["refusal"] for run in outcomes if "refusal" in run]
    remarks = Counter([*refusals, *(text for run in outcomes for text in run.get("warnings", ()))])
    baseline = runs.of(point.baseline, method)
    is_predicted = method in PREDICTED_METHODS and not (point.guide or point.obstacle)
    return {
        "values": point.values,
        "method": method,
        "pilot_power": design.pilot.power if design.pilot else 0.0,
        "pilot_hz": design.pilot.nominal * design.sample_rate_hz if design.pilot else None,
        "runs": len(outcomes) - len(refusals),
        "refused": len(refusals),
        "evidence_used": sorted({name for run in outcomes for name in run.get("evidence", ())}),
        **{name: mean_interval([run.get(name) for run in outcomes]) for name in figures},
        "no_pilot_sinadr_db": mean_interval([run.get("sinadr_after_db") for run in baseline]),
        "noise_limit_db": noise_limit_db(design),
        "predicted": predict(design, method) if is_predicted else None,  # type: ignore[arg-type]
        "notes": [point.obstacle]
        if point.obstacle
        else [text for text, _ in remarks.most_common(3)],
        "refusal": refusals[0] if refusals else point.obstacle,
    }
