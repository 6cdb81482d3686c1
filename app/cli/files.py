"""The commands that read recordings: replay and info."""

import dataclasses
import threading
from pathlib import Path
from typing import Annotated, Any

import typer

from ...dsp.options import options_of
from ...hw.settings import FileSettings
from ..files import to_json
from ..settings import check_length
from ..units import si
from .flags import Config, Force, Json, changes_from, given, section_options, with_flags
from .links import FrameLog, Frames, Save
from .terminal import print_table, progress, say, stopping_on_signals

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="SigMF, raw IQ, WAV, .npy, .mat or CSV.")
]
FILE_OPTIONS = list(options_of(FileSettings).values())


def take_file_settings(flags: dict[str, Any]) -> FileSettings:
    """Remove the flags that describe a file from the others."""
    return FileSettings(**given({each.name: flags.pop(each.name) for each in FILE_OPTIONS}))


@with_flags(
    FILE_OPTIONS + section_options("run", "numerology", "receiver", without=("seed", "compare"))
)
def replay(
    path: File,
    frames: Frames = None,
    frame_log: FrameLog = None,
    save: Save = None,
    export: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write symbols, taps and results: .npz, .mat or .csv."),
    ] = None,
    config: Config = None,
    as_json: Json = False,
    force: Force = False,
    **flags: Any,
) -> None:
    """Decode a recording, and report."""
    file, changes = take_file_settings(flags), changes_from(config, flags)
    check_length(frames)
    from ...hw.capture import open_capture
    from ..link.preparing import prepare
    from ..replay.advice import suggest_flags
    from ..replay.player import Player
    from .outputs import Outputs, print_report

    stopping = threading.Event()
    with (
        open_capture(path, file) as capture,
        Outputs(frame_log=frame_log, save=save, export=export, force=force) as outputs,
        Player(capture, changes, outputs, frames=frames) as player,
    ):
        if not as_json:
            say(f"Reading {_describe_type(capture)} at {_describe_rate(capture)}.")
        for note in capture.notes:
            say(note)
        prepare(outputs.on_preparing)
        with stopping_on_signals(stopping.set), progress(path.name, capture.samples) as update:
            for _ in player.steps():
                update(player.position, outputs.note)
                if stopping.is_set():
                    break
        report = player.report()
        if not report.frames and not stopping.is_set():
            advice = "None appears with --swap-iq or another --preset, --offset or --format either."
            if found := suggest_flags(path, file, changes, player.decoder.loudest_at):
                advice = f"Try {found}: frames decode that way."
                if "--preset" in found and file.rate_hz:
                    advice += " They would also if --rate were wrong, so check that too."
            report = dataclasses.replace(report, warnings=(*report.warnings, advice))
        print_report(report, as_json=as_json)
        outputs.save_file()


@with_flags(FILE_OPTIONS)
def info(path: File, as_json: Json = False, **flags: Any) -> None:
    """Say what a recording is, without decoding it."""
    from ...hw.capture import open_capture

    with open_capture(path, take_file_settings(flags)) as capture:
        facts = {
            "samples": capture.samples,
            "sample_rate": capture.sample_rate_hz,
            "carrier_hz": capture.carrier_hz,
            "datatype": capture.datatype,
            "power_dbfs": capture.power_dbfs(),
            "duration_s": capture.samples / capture.sample_rate_hz,
            "segments": len(capture.segments),
            "annotated_frames": len(capture.frame_starts),
            "datatype_from": capture.origins["datatype"],
            "sample_rate_from": capture.origins["rate"],
            "notes": capture.notes,
            "settings": capture.settings,
        }
    if as_json:
        print(to_json(facts, indent=2))
        return
    carrier_hz = capture.carrier_hz
    rows = [
        ("samples", f"{capture.samples:,} ({si(facts['duration_s'], 's')})"),
        ("sample rate", _describe_rate(capture)),
        ("datatype", _describe_type(capture)),
        ("carrier", "unknown" if carrier_hz is None else si(carrier_hz, "Hz", 9)),
        ("power", f"{facts['power_dbfs']:.1f} dBFS"),
        ("segments", str(facts["segments"])),
        ("annotated frames", str(facts["annotated_frames"])),
    ]
    print_table(rows + [("note", note) for note in capture.notes])


def _describe_type(capture: Any) -> str:
    return f"{capture.datatype} (from {capture.origins['datatype']})"


def _describe_rate(capture: Any) -> str:
    return f"{si(capture.sample_rate_hz, 'S/s', 9)} (from {capture.origins['rate']})"
