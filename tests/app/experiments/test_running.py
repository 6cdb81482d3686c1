import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from a2fdm.app import Sweep, run_sweep
from a2fdm.app.settings import Settings
from a2fdm.dsp.analysis.theory import awgn_ber
from a2fdm.dsp.errors import SettingError

SWEEP = Sweep(axes={"waveform": "afdm,ia2fdm", "snr": "10,17"}, ideal=True, trials=300, errors=1000)


@pytest.fixture(scope="module")
def alone():
    return run_sweep(SWEEP, workers=1)


def test_a_point_stops_on_its_errors_or_else_on_its_trials(alone):
    assert [point.counts.trials for point in alone] == [128, 300, 128, 300]
    assert [point.counts.bit_errors >= 1000 for point in alone] == [True, False, True, False]


def test_processes_started_from_a_thread_give_the_same_numbers_and_all_end(alone):
    before = set(multiprocessing.active_children())
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(run_sweep, SWEEP, workers=2).result() == alone
    assert set(multiprocessing.active_children()) <= before


def test_a_cluster_gives_the_same_numbers(alone):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert run_sweep(SWEEP, scheduler=cluster.scheduler_address) == alone


def test_a_point_does_not_depend_on_the_others(alone):
    sweep = Sweep(settings=Settings().replace(snr=17), ideal=True, trials=300)
    assert run_sweep(sweep, workers=1)[0].counts == alone[-1].counts


def test_another_seed_gives_other_draws(alone):
    sweep = Sweep(settings=Settings().replace(snr=10, seed=1), ideal=True, trials=128)
    assert run_sweep(sweep, workers=1)[0].counts != alone[2].counts


def test_a_stopped_sweep_resumes_to_the_same_numbers(alone):
    stop = threading.Event()
    partial = run_sweep(SWEEP, lambda points: stop.set(), stop, workers=1)
    assert [point.done for point in partial] == [True, False, True, False]
    assert run_sweep(SWEEP, workers=1, resume=partial) == alone
    with pytest.raises(SettingError, match="another sweep"):
        run_sweep(Sweep(ideal=True), resume=partial)


def test_the_whole_link_is_near_theory_and_counts_lost_frames_against_itself():
    settings = Settings().replace(channel="awgn")
    sweep = Sweep(settings=settings, axes={"snr": "-20,7"}, trials=6)
    deaf, fair = (point.record() for point in run_sweep(sweep, workers=1))
    assert (deaf["frames_lost"], deaf["ber"], deaf["fer"], deaf["decoded_ber"]) == (6, 0.5, 1, None)
    assert (fair["frames_lost"], fair["bits"]) == (0, 6 * 40 * 512)
    assert awgn_ber(7.1) < fair["ber"] == fair["decoded_ber"] < awgn_ber(6.5)
    assert fair["measured_snr_db"] == pytest.approx(7, abs=0.5)


def test_waveforms_meet_the_same_fades_on_the_whole_link():
    settings = Settings().replace(channel="epa", blocks=4)
    sweep = Sweep(settings=settings, axes={"waveform": "afdm,ia2fdm", "seed": "0,1"}, trials=3)
    afdm, other_fades, ia2fdm, _ = (
        point.record()["measured_snr_db"] for point in run_sweep(sweep, workers=1)
    )
    assert abs(afdm - ia2fdm) < 0.3 < abs(afdm - other_fades)


def test_a_count_may_be_written_as_a_float():
    (point,) = run_sweep(Sweep(ideal=True, trials=2e2), workers=1.0)
    assert point.record()["bits"] == 200 * 512
