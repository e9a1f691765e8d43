"""PSS/E's .raw files, against cases that are worked out on paper from the format's description."""

import re

import numpy as np
import powerio
import pytest
from driving import solve_here, validated
from pypower.api import ppoption, runpf

import gridstrata as gs
from gridstrata.network.columns import Bus, Gen
from gridstrata.sample_cases.catalogue import pglib

pytestmark = pytest.mark.filterwarnings("ignore")
QUIET = ppoption(VERBOSE=0, OUT_ALL=0)

RAW = """0, , 33, 0, 1, 50.0 / a comment, 1
title
title
1,'ONE / 1', 230.0,3,1,1,1,1.02,0.0,1.02,1.02
2 'TWO' 230.0 1 1 1 1 1.0 0.0 1.2 0.8
3,'THREE', 110.0,1,,,,,,1.2,0.8
0 / END OF BUS DATA
2,'1',1,1,1,20,5,0,0,30,-10
3,'1',1,1,1,40,10,{current}
3,'2',0,1,1,900
0
3,'1',1,1,8
0
1,'1',0,0,500,-500,1.02,0,100,0,1,0,0,1,1,100,500,0
0
1,-2,'1',0.02,0.08,0.04,0,0,0,0.01,0.02,0,0,1{extra}
0
2,3,0,'1',2,3,2,30000,0.01,2,'T',1
200000,0.1,50
241.5,0,0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,1
107.8,0
0
0
{dc}0
0
1,0.9,1.5,1.1,1.1
0
0
0
0
0
0
{facts}0
2,1,0,1,1.1,0.9,0,100,'',12
0
Q
"""


def raw(tmp_path, current="0,0", extra="", dc="", facts=""):
    (tmp_path / "grid.raw").write_text(RAW.format(current=current, extra=extra, dc=dc, facts=facts))
    return tmp_path / "grid.raw"


def test_a_raw_file_is_the_case_worked_out_on_paper(tmp_path):
    # On 50 MVA: r = 0.2 MW / 50, |z| = 0.1. The ratios are 1.05 and 0.98, and the table gives 1.2 at 1.05.
    z = complex(0.004, np.sqrt(0.1**2 - 0.004**2)) * 2 * 1.2 * 0.98**2
    iron = complex(0.03, -np.sqrt(0.5**2 - 0.03**2))
    case = {
        "baseMVA": 100.0,
        "bus": np.array([
            [1, 3, 0, 0, 1, 2, 1, 1.02, 0, 230, 1, 2, 0],
            [2, 1, 20, 5, 30 + iron.real, -10 + 12 + iron.imag, 1, 1, 0, 230, 1, 2, 0],
            [3, 1, 40, 10, 1, 8, 1, 1, 0, 110, 1, 2, 0],
        ]),
        "gen": np.array([[1, 0, 0, 500, -500, 1.02, 100, 1, 500, 0, *[0] * 11]]),
        "branch": np.array([
            [1, 2, 0.02, 0.08, 0.04, 0, 0, 0, 0, 0, 1, -360, 360],
            [2, 3, z.real, z.imag, 0, 0, 0, 0, 1.05 / 0.98, 0, 1, -360, 360],
        ]),
    }  # fmt: skip
    flow, run = runpf(case | {"version": "2"}, QUIET)[0], solve_here(raw(tmp_path))
    assert run.objective == pytest.approx(flow["gen"][0, Gen.PG], rel=1e-6)
    np.testing.assert_allclose(run.buses["voltage_pu"], flow["bus"][:, Bus.VM], atol=1e-6)
    assert run.network.graph.names == ["ONE / 1", "TWO", "THREE"]

    def as_rawx(path):
        (tmp_path / "grid.rawx").write_text(powerio.emit(powerio.parse(path), "psse-rawx").text)
        return tmp_path / "grid.rawx"

    # powerio loses the correction table, which must not pass in silence.
    with pytest.raises(gs.InputError, match="no impedance correction table 1"):
        gs.load(as_rawx(plain := _plain_raw(tmp_path)))
    plain.write_text(plain.read_text().replace("0.9,33,1\n", "0.9,33,0\n"))
    assert solve_here(as_rawx(plain)).objective == pytest.approx(solve_here(plain).objective, rel=1e-6)


def _plain_raw(tmp_path):
    """As powerio's own reader needs it."""
    text = (tmp_path / "grid.raw").read_text().replace("0, , 33", "0, 100, 33").replace("1,-2,", "1,2,")
    sections = iter(
        re.findall(r"0 / END OF (?!SYSTEM).*", powerio.emit(powerio.parse(pglib()["case5_pjm"].path), "psse").text)
    )
    text = re.sub(r"(?m)^0( / END.*)?$", lambda _: next(sections), text)
    (tmp_path / "plain.raw").write_text(
        text.replace("2 'TWO' 230.0 1 1 1 1 1.0 0.0 1.2 0.8", "2,'TWO',230,1,1,1,1,1,0,1.2,0.8")
    )
    return tmp_path / "plain.raw"


def test_a_load_of_constant_current_grows_with_its_voltage(tmp_path):
    run = solve_here(raw(tmp_path, current="25,6"))
    voltage = run.buses["voltage_pu"][3]
    held = gs.load(raw(tmp_path)).with_bus(3, load_mw=40 + 25 * voltage, load_mvar=10 + 6 * voltage)
    assert abs(voltage - 1) > 0.05 and validated(run).holds(1e-4)
    assert run.objective == pytest.approx(solve_here(held).objective, rel=1e-7)
    assert solve_here(gs.from_pyomo(gs.to_pyomo(run.network), run.network)).objective == pytest.approx(run.objective)


def test_a_dc_line_keeps_its_set_point_and_its_losses(tmp_path):
    converter = "{},1,30,0,0,0,230,1,1,1.5,0.5,0.01,0,0,0,'1',0\n"
    run = solve_here(raw(tmp_path, dc="'DC',1,10,-50,250\n" + converter.format(1) + converter.format(2)))
    # 50 MW arrive at 250 kV, so 0.2 kA flow through 10 Ω.
    assert run.table("dc_lines").loc[1, ["sent_mw", "received_mw"]].tolist() == pytest.approx([50.4, 50])
    with pytest.raises(gs.InputError, match=r"Line \d+: this FACTS device is in service"):
        gs.load(raw(tmp_path, facts="'UPFC',1,2,1\n"))


def test_the_reference_files_are_read_rightly(shared):
    folder = shared / "inputs/psse"
    assert gs.load(folder / "rev29.raw").table("buses").loc[2, "shunt_mvar"] == 40
    for name in ("nxfrat.raw", "gne_off.raw"):
        assert solve_here(folder / name).status == "solved"


@pytest.mark.parametrize("header", ["0, 100 / PSS/E-29.0", "0, 100, 29", "0, 100", "0, 100 / PSS(R)E-30.3"])
def test_an_early_revision_keeps_its_switched_shunt(tmp_path, header):
    shunt = "2,1,1.05,0.95,0," + "100," * ("30" in header) + "' ',25,1,25"
    buses = "1,'O''HARE',110,3,0,0,1,1,1,0,1\n2,'''B''',110,1,0,3,1,1,1,0,1"
    sections = [buses, "2,'1',1,1,1,50", "1,'1'", "1,2,'1',0.01,0.1", "", "", "", "", shunt]
    (tmp_path / "old.raw").write_text(f"{header}\n\n\n" + "".join(f"{each}\n0\n" for each in sections) + "Q\n")
    buses = gs.load(tmp_path / "old.raw").table("buses")
    assert buses["shunt_mvar"].tolist() == [0, 28] and buses["name"].tolist() == ["O'HARE", "'B'"]


@pytest.mark.parametrize(("transformers", "lines"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_the_header_says_which_ratings_limit_the_current(tmp_path, transformers, lines):
    text = raw(tmp_path).read_text().replace("33, 0, 1,", f"33, {transformers}, {lines},")
    text = text.replace("0.08,0.04,0,", "0.08,0.04,200,").replace("241.5,0,0,0,", "241.5,0,0,200,")
    (tmp_path / "grid.raw").write_text(text)
    solve_here(tmp_path / "grid.raw").save(tmp_path / "a.run")
    run = gs.open_run(tmp_path / "a.run")
    for (_, branch), is_current in zip(run.branches.iterrows(), (lines, transformers), strict=True):
        ends = [
            np.hypot(branch[f"p_{end}_mw"], branch[f"q_{end}_mvar"])
            / run.buses.loc[branch[f"{end}_bus"], "voltage_pu"] ** is_current
            for end in ("from", "to")
        ]
        assert branch["loading_percent"] == pytest.approx(max(ends) / 2)


@pytest.mark.parametrize("status", [0, 1])
def test_a_gne_device_matters_only_in_service(tmp_path, status):
    device = f"'G','model',2,1,2,12,1,0\n{status},1,2\n" + "0," * 9 + "0\n0,0\n0\n"
    text = raw(tmp_path).read_text().replace("0\nQ", f"0\n{device}0\n0\nQ")
    (tmp_path / "gne.raw").write_text(text)
    if status:
        with pytest.raises(gs.InputError, match="this GNE device is in service"):
            gs.load(tmp_path / "gne.raw")
    else:
        assert gs.load(tmp_path / "gne.raw").notes[:-1] == gs.load(tmp_path / "grid.raw").notes[:-1]


def test_a_three_winding_transformers_magnetising_admittance_lies_at_its_first_bus_before_the_tap(tmp_path):
    transformer = "1,2,3,'1',1,1,1,0.005,-0.02\n0,0.2,100,0,0.3,100,0,0.2,100\n1.1\n1\n1"
    sections = ["1,'A',220,3,1,1,1,1,0,1.05,1.05\n2,'B',20\n3,'C',10", "2,'1',1,1,1,10", "", "1,'1'", "", transformer]
    (tmp_path / "three.raw").write_text("0,100,33\n\n\n" + "".join(f"{each}\n0\n" for each in sections) + "Q\n")
    assert solve_here(tmp_path / "three.raw").objective == pytest.approx(10 + 0.5 * 1.05**2)


def test_with_taps_takes_the_ranges_of_a_raw_file_and_nothing_else_does(tmp_path):
    plain = gs.load(raw(tmp_path))
    text = RAW.replace("241.5,0,0,0,0,0,0,0,1.1,0.9", "241.5,0,0,0,0,0,1,0,253,207").replace("'',12", "'',12,3,6,1,-5")
    (tmp_path / "ranges.raw").write_text(text.format(current="0,0", extra="", dc="", facts=""))
    network = gs.load(tmp_path / "ranges.raw")
    assert solve_here(network).objective == solve_here(plain).objective
    free = network.with_taps()
    # The ratio is that of the first winding, on 230 kV, over that of the second, which is 0.98.
    assert free.table("branches").loc[2, ["min_ratio", "max_ratio"]].tolist() == pytest.approx([0.9 / 0.98, 1.1 / 0.98])
    assert free.table("buses").loc[2, ["min_shunt_mvar", "max_shunt_mvar"]].tolist() == [-5, 18]
    assert solve_here(free).objective < solve_here(plain).objective
    with pytest.raises(gs.InputError, match="no ranges"):
        plain.with_taps()
