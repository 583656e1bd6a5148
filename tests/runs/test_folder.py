import csv
import json
import math
import shutil

import numpy as np
import pytest

from carla_agent._core.arrays import record
from carla_agent._core.errors import InputError
from carla_agent._core.observation import Kind
from carla_agent._io.run_folder import layout
from carla_agent._io.run_folder.block_encoder import BlockEncoder
from carla_agent._io.run_folder.blocks import Block, BlockFile
from carla_agent._io.run_folder.reader import Run
from carla_agent._io.run_folder.writer import RunWriter
from tests.runs.made_up import made_up_frames, made_up_setup

FRAMES = list(made_up_frames(40))


def write(path, frames=FRAMES):
    writer = RunWriter(path, made_up_setup())
    for frame in frames:
        writer.add(frame)
    return writer


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "run").finish("arrived")
    return tmp_path / "run"


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def assert_close(stored, table):
    assert (stored.dtype, stored.shape) == (table.dtype, table.shape)
    for name in table.dtype.names:
        np.testing.assert_allclose(stored[name], table[name], atol=1e-3)


def test_frames_come_back_in_any_order_from_a_moved_folder(folder):
    run = Run(folder.rename(folder.with_name("moved é")))
    assert len(run) == 40
    for index in np.random.default_rng(0).permutation(40):
        stored, frame = run.frame(index), FRAMES[index]
        assert stored.time == pytest.approx(frame.time)
        assert stored.progress == pytest.approx(frame.progress)
        assert (stored.command, stored.infractions) == (frame.command, frame.infractions)
        assert vars(stored.truth.ego) == pytest.approx(vars(frame.truth.ego))
        assert stored.truth.lights.tolist() == frame.truth.lights.tolist()
        assert_close(stored.truth.road_users, frame.truth.road_users)
        assert_close(stored.plan.occupancies.boxes, frame.plan.occupancies.boxes)
        assert_close(stored.plan.trajectory, frame.plan.trajectory)
        assert_close(stored.plan.decision.reference, frame.plan.decision.reference)
        for pair in zip(stored.plan.decision.sets, frame.plan.decision.sets, strict=True):
            assert_close(*pair)
        assert stored.plan.status == frame.plan.status
        assert stored.plan.decision.reason == "following car 3"
        assert stored.plan.decision.rejected == (2.0, math.inf)
    assert run.frame_at(0.52).time == 0.5
    assert run.frame_at(99).time == run.frame(-1).time == 1.95


def test_the_setup_comes_back(folder):
    stored, setup = Run(folder).setup, made_up_setup()
    for name in ("world", "map", "route_name", "seed", "route", "vehicle", "settings"):
        assert getattr(stored, name) == getattr(setup, name)
    assert stored.road.stop_lines == setup.road.stop_lines
    assert stored.road.lanelets[0].name == "é, east"
    assert stored.road.pavements[0].width == 2.5
    assert_close(stored.road.tables.points, setup.road.tables.points)
    assert_close(stored.road.tables.lanes, setup.road.tables.lanes)


def test_the_trace_is_in_carlas_coordinates(folder):
    expected = []
    for frame in FRAMES:
        time = f"{frame.time:.2f}"
        expected.append([time, "ego", "car", 8 * frame.time, -5, -0.573, 8, 4.9, 2.13])
        for user in frame.truth.road_users:
            pose = user["x"], -user["y"], -math.degrees(user["yaw"])
            label = str(user["id"]), Kind(user["kind"]).name.lower()
            speed = math.hypot(user["vx"], user["vy"])
            expected.append([time, *label, *pose, speed, user["length"], user["width"]])
    header = "t_s,id,kind,x_m,y_m,yaw_deg,speed_mps,length_m,width_m\n"
    assert (folder / "trace.csv").read_text().startswith(header)
    for row, values in zip(rows(folder / "trace.csv"), expected, strict=True):
        written = list(row.values())
        assert written[:3] == values[:3]
        assert list(map(float, written[3:7])) == pytest.approx(values[3:7], abs=5.1e-4)
        assert list(map(float, written[7:])) == pytest.approx(values[7:], abs=5.1e-3)


def test_lights_have_a_row_at_the_start_and_at_each_change(folder):
    assert (folder / "lights.csv").read_text().splitlines() == [
        "t_s,id,state,x_m,y_m,yaw_deg,width_m",
        '0.00,"a,1",green,100.000,-5.000,0.000,4.000',
        "0.00,b,off,150.000,-9.000,-180.000,3.250",
        '0.50,"a,1",red,100.000,-5.000,0.000,4.000',
    ]


def test_the_summary_follows_from_the_tables(folder):
    summary, cycles = json.loads((folder / "summary.json").read_text()), rows(folder / "cycles.csv")
    decision_ms = np.mean([float(row["decision_ms"]) for row in cycles])
    assert summary["decision_ms_per_s"] == pytest.approx(decision_ms / 3)
    assert [row["status"] for row in cycles[1:4]] == ["ok", "no corridor, braking", "ok"]
    expected = {"format": 1, "complete": True, "outcome": "arrived", "route": "straße", "seed": 7}
    expected |= {"distance_m": 15.6, "sim_time_s": 1.95, "route_length_m": 150}
    expected |= {"planning_problems": 7, "fallback_cycles": 1, "mean_speed_mps": 8}
    assert {key: summary[key] for key in expected} == expected
    (infraction,) = summary["infractions"]
    assert infraction.items() >= {"t_s": 1, "x_m": 8, "y_m": -5, "at_fault": False}.items()


def test_a_run_that_never_finished_reads_up_to_its_last_whole_cycle(tmp_path):
    write(tmp_path / "killed").close()
    whole = write(tmp_path / "whole", FRAMES[:36]).finish("interrupted")
    run = Run(tmp_path / "killed")
    assert not run.summary.complete
    assert len(run) == len(list(run)) == 36
    differing = {"complete", "wall_time_s"}
    assert run.summary.model_dump(exclude=differing) == whole.model_dump(exclude=differing)


@pytest.mark.parametrize("name", ["trace.csv", "cycles.csv", "frames.bin", "summary.json"])
def test_a_file_cut_anywhere_leaves_an_incomplete_run(folder, name):
    data = (folder / name).read_bytes()
    for size in np.linspace(0, len(data) * 0.95, 12).astype(int):
        (folder / name).write_bytes(data[:size])
        run = Run(folder)
        assert not run.summary.complete
        assert len(list(run)) == len(run.ego) == min(6 * run.summary.planning_problems, 40)
    assert len(run) >= 24


def test_a_damaged_file_gives_a_result_or_one_message(folder, tmp_path):
    random, refused = np.random.default_rng(1), 0
    for name in layout.FILES * 12:
        copy = shutil.copytree(folder, tmp_path / "copy", dirs_exist_ok=True)
        data = np.fromfile(copy / name, np.uint8)
        data[random.integers(0, len(data), 3)] = random.integers(0, 128, 3)
        data.tofile(copy / name)
        try:
            run = Run(copy)
            assert len(list(run)) <= 40
            assert run.setup.road.name == "Strip"
        except InputError as error:
            refused += 1
            assert "copy" in str(error)
    assert refused >= 12


def test_a_run_without_its_frames_still_reports(folder):
    (folder / "frames.bin").unlink()
    run = Run(folder)
    assert run.summary.complete
    with pytest.raises(InputError, match=r"frames\.bin is missing"):
        run.frame(0)


def test_what_is_no_run_is_refused(folder, tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        Run(tmp_path / "absent")
    with pytest.raises(InputError, match="it is a file"):
        Run(folder / "trace.csv")
    with pytest.raises(InputError, match=r"has no summary\.json\. Name a run in it"):
        Run(tmp_path)
    (folder / "summary.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="newer format 2"):
        Run(folder)


def test_a_campaigns_folder_takes_no_run(tmp_path):
    (tmp_path / "campaign.json").write_text("{}")
    with pytest.raises(InputError, match="holds a campaign"):
        write(tmp_path)


def test_a_run_is_never_overwritten(folder):
    before = {file.name: file.read_bytes() for file in folder.iterdir()}
    with pytest.raises(InputError, match="already holds a run"):
        write(folder)
    with pytest.raises(InputError, match="it is a file"):
        write(folder / "trace.csv" / "inner")
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == before


def test_tables_may_gain_and_lose_fields(tmp_path):
    old, new = record(a=float, gone=np.int32), record(added=np.int64, a=float)
    encoder = BlockEncoder({"kept": old, "dropped": old})
    table = np.array([(1.5, 2), (-3.0, 4)], old)
    block = encoder.encode(Block({}, {"kept": table, "dropped": table}))
    (tmp_path / "file").write_bytes(encoder.header + block)
    tables = BlockFile(tmp_path / "file").read(0, {"kept": new, "later": new}).tables
    assert tables["kept"].tolist() == [(0, 1.5), (0, -3.0)]
    assert len(tables["later"]) == 0


def test_a_table_of_objects_is_refused(tmp_path):
    (tmp_path / "file").write_text('{"tables": {"t": [["a", "|O", []]]}}\n')
    with pytest.raises(ValueError, match="other than numbers"):
        BlockFile(tmp_path / "file")
