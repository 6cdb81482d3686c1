"""What has been released keeps working. `data/released` records it, and is only ever added to."""

import functools
import inspect
import json
import re
from pkgutil import resolve_name

import pytest

from a2fdm.app import Settings
from support.air import DATA
from support.commands import a2fdm  # noqa: F401

RELEASED = DATA / "released"
INTERFACE = json.loads((RELEASED / "interface.json").read_text("utf-8"))


@pytest.mark.parametrize(("name", "parameters"), INTERFACE["calls"].items())
def test_calls_keep_their_parameters_in_order(name, parameters):
    module, *members = name.split(".")
    package = resolve_name(f"a2fdm.{module}")
    assert members[0] in package.__all__
    now = inspect.signature(functools.reduce(getattr, members, package)).parameters
    assert list(now)[: len(parameters.split())] == parameters.split()
    added = list(now.values())[len(parameters.split()) :]
    assert all(each.default is not each.empty for each in added)


@pytest.mark.parametrize(("command", "flags"), INTERFACE["flags"].items())
def test_commands_keep_their_flags(command, flags, a2fdm):  # noqa: F811
    offered = re.findall(r"--[\w-]+", a2fdm(f"{command} --help").out)
    assert set(flags.split()) <= set(offered)


def test_reports_keep_their_fields(a2fdm, tmp_path):  # noqa: F811
    now = {
        "link": a2fdm("link --frames 1 --record take --frame-log log --json").json,
        "frame-log": json.loads((tmp_path / "log").read_text()),
        "info": a2fdm("info take --json").json,
        "sweep": a2fdm("sweep --ideal --snr 10 --trials 2 --workers 1 --json").json[0],
    }
    for report, fields in INTERFACE["fields"].items():
        assert set(fields.split()) <= set(now[report])


def test_settings_of_version_1_open():
    settings = Settings.load(RELEASED / "settings-1.toml")
    wanted = {"preset": "pluto", "mu": 4, "code": "3/4", "path_list": "0:10:0,1e-6:-20:-3"}
    assert settings == Settings().replace(**wanted, snr_db=12.5)


@pytest.mark.parametrize("dropped", [None, "linewidth_hz"])
def test_a_sweep_of_version_1_opens_even_if_a_setting_is_newer(dropped, a2fdm, tmp_path):  # noqa: F811
    saved = json.loads((RELEASED / "sweep-1.json").read_text("utf-8"))
    saved["settings"]["simulator"].pop(dropped, None)
    # A count that no fresh run would give shows that the file was read.
    saved["points"][0]["counts"]["bit_errors"] += 1
    (tmp_path / "old.json").write_text(json.dumps(saved))
    points = a2fdm("sweep --ideal --snr 5,10 --trials 8 --workers 1 --out old --json").json
    assert [each["bit_errors"] for each in points] == [
        each["counts"]["bit_errors"] for each in saved["points"]
    ]
