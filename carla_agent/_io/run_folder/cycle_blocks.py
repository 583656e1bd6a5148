"""`frames.bin`: a block for each planning cycle, with its plan and the ticks that drove it."""

import itertools
from typing import Any

import numpy as np

from carla_agent._behaviour.decision import Considered, Decision
from carla_agent._core.arrays import Table, copied, record
from carla_agent._core.observation import ROAD_USER, Command, EgoState, Observation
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


class CycleRecord:
    """Gathers the frames of one cycle. It copies all, since worlds and planners reuse arrays."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._ticks: list[tuple[float, ...]] = []
        self._road_users: list[bytes] = []
        self._lights: list[bytes] = []
        self._tables = {name: copied(table) for name, table in _plan_tables(plan).items()}

    def add(self, frame: Frame) -> None:
        truth, ego, command = frame.truth, frame.truth.ego, frame.command
        state = ego.x, ego.y, ego.yaw, ego.speed, ego.yaw_rate, ego.z
        inputs = command.throttle, command.brake, command.steer, command.reverse
        counts = len(truth.road_users), len(frame.infractions)
        self._ticks.append((round(truth.time * 1000), *state, *inputs, frame.progress, *counts))
        self._road_users.append(truth.road_users.tobytes())
        self._lights.append(truth.lights.astype(np.int8, copy=False).tobytes())

    def block(self, infractions: list[InfractionEntry], wall_time_s: float) -> Block:
        """The last whole block of a killed run gives its `infractions` and `wall_time_s`."""
        ticks = {
            "ticks": np.array(self._ticks, TICK),
            "road_users": np.frombuffer(b"".join(self._road_users), ROAD_USER),
            "lights": np.frombuffer(b"".join(self._lights), DTYPES["lights"]),
        }
        facts = {
            "plan": _plan_facts(self.plan),
            "infractions": [entry.model_dump() for entry in infractions],
            "wall_time_s": round(wall_time_s, 3),
        }
        return Block(facts, self._tables | ticks)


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


def _plan_tables(plan: Plan) -> dict[str, Table]:
    return {
        "tracks": plan.occupancies.tracks,
        "boxes": plan.occupancies.boxes,
        "reference": plan.decision.reference,
        "trajectory": plan.trajectory,
        **plan.decision.sets._asdict(),
    }


def _plan_facts(plan: Plan) -> dict[str, Any]:
    decision = plan.decision
    return {
        "time": float(plan.time),
        "status": plan.status,
        "timings": [round(float(time), 4) for time in plan.timings],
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
