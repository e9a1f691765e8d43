"""The run record: what it holds, and how it takes damage."""

import io
import pickle
import random
import tarfile
from pathlib import Path

import numpy as np
import pytest
from driving import ROOT, solve_here, validated

import gridstrata as gs
from gridstrata.layouts import layout
from gridstrata.runs.record import archive, setup

KEPT = ROOT / "tests/records"
pytestmark = pytest.mark.filterwarnings("ignore:.*is damaged")


@pytest.fixture(scope="module")
def content():
    run = solve_here("teaching", "decentralized", max_steps=4)
    return b"".join(run.record.content())


def opened(tmp_path, content):
    (tmp_path / "a.run").write_bytes(content)
    return gs.open_run(tmp_path / "a.run")


@pytest.mark.parametrize("version", range(1, setup.FORMAT_VERSION + 1))
def test_a_record_of_each_format_opens_whole_and_goes_on(tmp_path, version):
    run = opened(tmp_path, (KEPT / f"format-{version}.run").read_bytes())
    assert (run.status, run.steps, run.options["scheme"]) == ("step_limit", 3, "hierarchical")
    assert run.buses.loc[3, "name"] == "Hydro centre"
    assert validated(run).cost == pytest.approx(run.objective)
    assert validated(run).imbalance_mva == pytest.approx(run.history["worst_imbalance_mva"].iloc[-1])
    assert np.isnan(run.frames[0].messages_sent) if version == 1 else run.frames[0].messages_sent == 6
    assert run.refine(progress=False).status == "solved"

    model = opened(tmp_path, (KEPT / f"format-{version}-model.run").read_bytes())
    assert model.table("variables").loc["supply[0]", "value"] == pytest.approx(4, rel=1e-3)


def test_a_kept_record_with_controls_and_a_kept_power_flow_open_whole(tmp_path):
    run = opened(tmp_path, (KEPT / "format-4-controls.run").read_bytes())
    assert len(run.network.changes) == 6 and not run.network.unchanged.changes
    assert validated(run).holds() and validated(run).cost == pytest.approx(run.objective)
    assert run.summary()["co2_t"] == pytest.approx(200, abs=0.1) and "emissions cap" in run.explain_price(7)
    flow = opened(tmp_path, (KEPT / "format-4-flow.run").read_bytes())
    assert flow.status == "solved" and "usd" not in "".join(flow.buses)
    np.testing.assert_allclose(flow.buses["voltage_pu"], run.buses["voltage_pu"], atol=1e-5)


def test_a_run_is_laid_out_only_once_it_is_saved_and_then_as_one_written_to_a_file(tmp_path, monkeypatch):
    calls, compute = [], layout.computed_layout
    monkeypatch.setattr(layout, "computed_layout", lambda *given: calls.append(given) or compute(*given))
    first = gs.solve("case30_ieee", progress=False).refine(progress=False)
    run = gs.solve(first.network.with_load(scale=0.9), "newton", start_from=first, progress=False)
    assert run.status == "solved" and len(run.buses) == 30 and not calls

    run.save(tmp_path / "saved.run")
    copied = pickle.loads(pickle.dumps(first))
    assert len(calls) == 1
    written = gs.start("case30_ieee", record=tmp_path / "written.run")
    expected = gs.open_run(tmp_path / "written.run").record.setup.layout.positions
    written.stop()
    saved = gs.open_run(tmp_path / "saved.run")
    assert len(np.unique(expected, axis=0)) == 30 and (saved.steps, saved.status) == (run.steps, "solved")
    for each in (saved, copied):
        np.testing.assert_array_equal(each.record.setup.layout.positions, expected)


def test_a_record_is_a_tar_of_plain_arrays(content):
    with tarfile.open(fileobj=io.BytesIO(content)) as members:
        kinds = [name.partition("-")[2] for name in members.getnames()]
        frame = np.load(io.BytesIO(members.extractfile(members.getnames()[3]).read()))
    assert kinds == ["gridstrata.npz", "leg.npz", *["frame.npz"] * 5, "multipliers.npz", "ending.npz"]
    assert frame["mismatch"].shape == (6,)


def test_a_cut_anywhere_keeps_every_finished_frame(tmp_path, content):
    with tarfile.open(fileobj=io.BytesIO(content)) as members:
        ends = [member.offset_data + -(-member.size // 512) * 512 for member in members]
    for size in [*range(0, len(content), 997), *ends]:
        if size < ends[1]:
            with pytest.raises(gs.InputError, match="cut short|not a gridstrata"):
                opened(tmp_path, content[:size])
        else:
            assert opened(tmp_path, content[:size]).steps == sum(end <= size for end in ends[3:-2])


def test_damage_is_reported_and_never_changes_a_number(tmp_path, content):
    rng, truth, reported = random.Random(0), opened(tmp_path, content).history["objective"].tolist(), 0
    for _ in range(200):
        spoiled = bytearray(content)
        spoiled[rng.randrange(len(spoiled))] ^= 1 << rng.randrange(8)
        try:
            run = opened(tmp_path, spoiled)
        except gs.InputError as error:
            assert "damaged" in str(error) or "not a gridstrata" in str(error)
            continue
        assert run.history["objective"].tolist() == truth[: run.steps]
        assert run.steps == 4 or "damaged after step" in run.reason
        reported += run.steps < 4
    assert reported > 20


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with pytest.raises(gs.InputError, match="format 99.*Upgrade"):
        opened(tmp_path, archive.encode("gridstrata", 0, {"version": 99}))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_opening_a_record_runs_nothing(tmp_path, content):
    payload = io.BytesIO()
    np.savez(payload, facts=np.array([Trap(tmp_path / "ran")], dtype=object))
    header = tarfile.TarInfo("000000999-frame.npz")
    header.size = len(payload.getvalue())
    run = opened(tmp_path, content + header.tobuf() + payload.getvalue() + bytes(512))
    assert run.steps == 4 and not (tmp_path / "ran").exists()
    pickle.loads(pickle.dumps(Trap(tmp_path / "ran")))
    assert (tmp_path / "ran").exists()


def test_a_kept_record_with_outages_opens_whole(tmp_path):
    run = opened(tmp_path, (KEPT / "format-4-outages.run").read_bytes())
    assert run.summary()["security_cost"] == pytest.approx(19_462.122 - 17_551.891, rel=1e-5)
    assert run.table("outages").query("binds")["number"].tolist() == [3]
    assert run.table("branches", outage="branch 3").loc[6, "loading_percent"] == pytest.approx(100, abs=0.01)


def test_a_kept_record_with_feeders_opens_whole(tmp_path):
    run = opened(tmp_path, (KEPT / "format-4-feeders.run").read_bytes())
    assert validated(run).holds() and validated(run).cost == pytest.approx(run.objective)
    assert run.table("feeders")["bus"].tolist() == [2, 2, 4] and run.record.kept_steps == [0, 4, 8, run.steps]
    assert abs(run.explain_price(20)["remainder"]) < 0.01 and run.hierarchy.agents == 2 + 3
