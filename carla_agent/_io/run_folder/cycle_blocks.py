"""`frames.bin`: a block for each planning cycle, with its plan and the ticks that drove it."""

import itertools
import struct
from typing import Any, NamedTuple

import numpy as np

from carla_agent._behaviour.decision import Considered, Decision
from carla_agent._core.arrays import Table, record
from carla_agent._core.observation import ROAD_USER, Command, EgoState, Observation
from carla_agent._io.run_folder.block_encoder import BlockEncoder
from carla_agent._io.run_folder.blocks import Block
from carla_agent._io.run_folder.frame import Frame
from carla_agent._io.run_folder.summary import InfractionEntry
from carla_agent._prediction.occupancy import BOX, TRACK, Occupancies
from carla_agent._reach import result
from carla_agent._reach.result import Sets
from carla_agent._tracking.plan import Plan, Timings
from carla_agent._tracking.trajectory import STATE

TICK = record(
    time_ms=np.int64,
    x=float,
    y=float,
    yaw=float,
    speed=float,
    yaw_rate=float,
    z=float,
    throttle=float,
    brake=float,
    steer=float,
    reverse=np.bool_,
    progress=float,
    road_users=np.int32,  # how many rows of that table are this tick's
    infractions=np.int32,  # how many were known by then
)
DTYPES = {
    "ticks": TICK,
    "road_users": ROAD_USER,
    "lights": record(state=np.int8),  # tick after tick
    "tracks": TRACK,
    "boxes": BOX,
    "reference": result.REFERENCE,
    "trajectory": STATE,
    "corridor": result.VERTEX,
    "reachable": result.VERTEX,
    "lanes": result.LANE_POINT,
    "drivable": result.STRETCH,
    "blocked": result.BLOCKAGE,
}
_OF_THE_PLAN = [*DTYPES][3:]
_TICK_ROW = struct.Struct("q9d?d2i")  # as a TICK lies in memory
_COLOUR = np.dtype(np.int8)


class Cycle(NamedTuple):
    ticks: Table  # TICK
    road_users: Table  # ROAD_USER, tick after tick
    block: bytes


class CycleRecord:
    """Gathers the frames of one cycle. It copies all, since worlds and planners reuse arrays."""

    def __init__(self, plan: Plan, encoder: BlockEncoder) -> None:
        self.plan, self._encoder = plan, encoder
        self.timings = [round(float(time), 4) for time in plan.timings]  # as stored [ms]
        self._ticks: list[bytes] = []
        self._road_users: list[bytes] = []
        self.lights: list[bytes] = []  # by tick
        others, decision = plan.occupancies, plan.decision
        tables = others.tracks, others.boxes, decision.reference, plan.trajectory, *decision.sets
        self._of_the_plan = [*map(encoder.rows_of, _OF_THE_PLAN, tables)]

    def add(self, frame: Frame) -> None:
        truth, command = frame.truth, frame.command
        ego, users = truth.ego, truth.road_users
        row = _TICK_ROW.pack(
            round(truth.time * 1000),
            *(ego.x, ego.y, ego.yaw, ego.speed, ego.yaw_rate, ego.z),
            *(command.throttle, command.brake, command.steer, command.reverse),
            *(frame.progress, len(users), len(frame.infractions)),
        )
        self._ticks.append(row)
        self._road_users.append(users.tobytes())
        self.lights.append(truth.lights.astype(_COLOUR, copy=False).tobytes())

    def finished(self, infractions: list[InfractionEntry], wall_time_s: float) -> Cycle:
        """The last whole block of a killed run gives its `infractions` and `wall_time_s`."""
        ticks, users = b"".join(self._ticks), b"".join(self._road_users)
        facts = {
            "plan": _plan_facts(self.plan, self.timings),
            "infractions": [entry.model_dump() for entry in infractions],
            "wall_time_s": round(wall_time_s, 3),
        }
        tables = [ticks, users, b"".join(self.lights), *self._of_the_plan]
        block = self._encoder.encode_rows(facts, tables, len(self._ticks))
        return Cycle(np.frombuffer(ticks, TICK), np.frombuffer(users, ROAD_USER), block)


def frames_of(block: Block) -> list[Frame]:
    """The frames that a block holds."""
    plan, ticks = _plan(block.facts["plan"], block.tables), block.tables["ticks"]
    infractions = tuple(InfractionEntry(**e).infraction() for e in block.facts["infractions"])
    ends = itertools.accumulate(ticks["road_users"].tolist())
    lights = block.tables["lights"]["state"]
    lights = lights.reshape(len(ticks), len(lights) // len(ticks))
    frames = []
    for tick, end, colours in zip(ticks.tolist(), ends, lights, strict=True):
        time_ms, *state, throttle, brake, steer, reverse, progress, users, known = tick
        road_users = block.tables["road_users"][end - users : end]
        truth = Observation(time_ms / 1000, EgoState(*state), road_users, colours)
        command = Command(throttle, brake, steer, reverse)
        frames.append(Frame(truth, command, plan, progress, infractions[:known]))
    return frames


def _plan_facts(plan: Plan, timings: list[float]) -> dict[str, Any]:
    decision = plan.decision
    return {
        "time": float(plan.time),
        "status": plan.status,
        "timings": timings,
        "step_s": float(plan.occupancies.step_s),
        "boxes_a_track": plan.occupancies.boxes.shape[1],
        "decision_status": decision.status,
        "reason": decision.reason,
        "cost": float(decision.cost),
        "rejected": [float(cost) for cost in decision.rejected],
        "lane_changes": int(decision.lane_changes),
        "speed_limit": float(decision.speed_limit),
        "proposals": [list(row) for row in decision.proposals],
    }


def _plan(facts: dict[str, Any], tables: dict[str, Table]) -> Plan:
    boxes = tables["boxes"].reshape(len(tables["tracks"]), facts["boxes_a_track"])
    decision = Decision(
        reference=tables["reference"],
        status=facts["decision_status"],
        reason=facts["reason"],
        cost=facts["cost"],
        rejected=tuple(facts["rejected"]),
        lane_changes=facts["lane_changes"],
        speed_limit=facts["speed_limit"],
        sets=Sets(*(tables[name] for name in Sets._fields)),
        proposals=tuple(map(Considered._make, facts.get("proposals", ()))),
    )
    return Plan(
        time=facts["time"],
        occupancies=Occupancies(facts["step_s"], tables["tracks"], boxes),
        decision=decision,
        trajectory=tables["trajectory"],
        status=facts["status"],
        timings=Timings(*facts["timings"]),
    )
