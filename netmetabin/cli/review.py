"""The command for a review: --all-outcomes, or a settings file."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from netmetabin.api.borrowing import MODELS
from netmetabin.api.review import Review, from_settings, review_of, with_usual_method
from netmetabin.cli.models import CHECKS, MULTINOMIAL
from netmetabin.errors import DataError
from netmetabin.fits.result import Result
from netmetabin.io.writing import write
from netmetabin.options import given
from netmetabin.review import settings
from netmetabin.review.outcomes import ByOutcome, earlier_of, outcomes_of, settings_of


def with_stored_outputs(command: Namespace) -> None:
    """A settings file also says where the report goes, unless the command does."""
    command.stored = settings.read(command.data) if settings.is_settings(command.data) else None
    for name in settings.OUTPUTS if command.stored else ():
        if getattr(command, name) is None:
            setattr(command, name, command.stored.get(name))


def review(
    data: Any, arguments: dict[str, Any], command: Namespace
) -> tuple[dict[str, Result], Review]:
    if len(command.method) > 1 or command.simulate is not None:
        raise DataError(
            "Several methods, and --simulate, are for one outcome. Choose it with --outcome."
        )
    asked = (
        name for name in (*MULTINOMIAL, *CHECKS) if getattr(command, name) not in (None, False)
    )
    if name := next(asked, None):
        raise DataError(f"--{name.replace('_', '-')} is for one outcome, and not for a review.")
    if "outcome" in arguments:
        raise DataError("--outcome picks one outcome, and a review has all. Leave it out.")
    if command.method_given:
        arguments = arguments | {"method": command.method[0]}
    arguments = arguments | given({"earlier": command.earlier})
    if command.stored:
        result = review_of(*from_settings(command.stored, arguments))
    else:
        result = review_of(data, with_usual_method(arguments))
    results: dict[str, Result] = {"fit": result}
    if earlier_of(result):
        results["changes"] = result.changes()
    if command.findings:
        results["findings"] = result.summary_of_findings()
    for kind in MODELS:
        own = {x.name: x.borrowing[kind] for x in outcomes_of(result) if kind in x.models}
        results |= {kind: ByOutcome({name: x.fit for name, x in own.items()})} if own else {}
        if own and command.findings:
            results[f"findings of {kind}"] = ByOutcome({x: y.findings for x, y in own.items()})
    if command.certainty:
        results["certainty"] = result.cinema()
    analyses = {
        "split": "netsplit",
        "league": "netleague",
        "rank": "netrank",
        "recommend": "recommend",
    }
    for flag, analysis in analyses.items():
        if getattr(command, flag):
            results[flag] = ByOutcome(
                {name: getattr(fit, analysis)() for name, fit in result.fits.items()}
            )
    return results, result


def save_settings(result: Review, command: Namespace) -> None:
    """With a table for each outcome, which its own settings can then go under."""
    chosen = settings_of(result) | given(
        {name: getattr(command, name) for name in settings.OUTPUTS}
    )
    chosen.setdefault("outcomes", {name: {} for name in (*result.fits, *result.failures)})
    write(command.save_settings, settings.as_toml(chosen, Path(command.save_settings).parent))
