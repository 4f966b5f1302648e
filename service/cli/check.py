"""``crico check``"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from drivers.devices.base import DEVICES
from service.cli.common import AsJson, print_notices, progress_bar
from service.rig import load_rig
from service.rig.checking import check_rig


def command(
    rig: Annotated[Path, typer.Argument(help="The rig file.")],
    seconds: Annotated[float, typer.Option(metavar="S", help="How long to listen.")] = 5.0,
    calibrator: Annotated[
        float | None,
        typer.Option(metavar="DB", help="Measure a sound calibrator's tone of this level."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check a rig: devices, true rates, noise, bad channels, microphone and sync pulse.

    Keep the neck at rest and send a sync pulse meanwhile. Exits with 1 if a check failed.
    """
    settings = load_rig(rig)
    print_notices(DEVICES.list_clashes())
    with progress_bar() as progress:
        findings = check_rig(settings, seconds, calibrator_db=calibrator, progress=progress)
    verdicts = [finding.verdict for finding in findings]
    ready = "failed" not in verdicts
    if as_json:
        result = {"ready": ready, "findings": [asdict(finding) for finding in findings]}
        print(json.dumps(result, indent=2, allow_nan=False))
    else:
        width = max(len(finding.subject) for finding in findings)
        for finding in findings:
            verdict = finding.verdict if finding.verdict == "ok" else finding.verdict.upper()
            print(f"{verdict:8} {finding.subject:{width}}  {finding.check:11} {finding.text}")
        print(
            f"\n{'Ready' if ready else 'Not ready'}: {verdicts.count('failed')} failed, "
            f"{verdicts.count('warning')} warning(s)."
        )
    raise typer.Exit(0 if ready else 1)
