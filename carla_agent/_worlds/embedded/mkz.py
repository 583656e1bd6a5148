"""CARLA's Lincoln MKZ 2020, as `get_physics_control()` gives it on a 0.9.15 server."""

TORQUE_CURVE = (  # (engine speed [rpm], torque [Nm]); level below the first
    (1000.0, 347.0),
    (1500.0, 523.0),
    (2000.0, 606.0),
    (3000.0, 695.0),
    (4000.0, 677.0),
    (5300.0, 607.0),
    (6500.0, 466.0),
)
MAX_RPM = 6500.0
ENGINE_INERTIA_KGM2 = 1.0
# Torque for each rad/s of the engine, or of the clutch's slip [Nm·s]
DAMPING_FULL_THROTTLE, DAMPING_IN_GEAR, DAMPING_IN_NEUTRAL = 0.05, 2.0, 0.35
CLUTCH_STRENGTH = 10.0

GEAR_RATIOS = (4.584, 2.964, 1.912, 1.446, 1.0, 0.746)
FINAL_RATIO = 3.21
SHIFT_UP_SHARE, SHIFT_DOWN_SHARE = 0.46, 0.23  # of MAX_RPM
GEAR_SWITCH_S = 0.1

MASS_KG = 1696.0
DRAG_COEFFICIENT = 0.3
CENTRE_OF_MASS_M = (0.3, 0.0, -0.2)

# Each of the four wheels
WHEEL_RADIUS_M = 0.355
WHEEL_DAMPING = 0.25  # [Nm·s]
BRAKE_TORQUE_NM = 800.0
HAND_BRAKE_TORQUE_NM = 1600.0  # on the rear wheels only
TYRE_FRICTION = 3.5
LATERAL_STIFFNESS = 20.0  # side force for each radian of slip, in loads at rest
LATERAL_STIFFNESS_MAX_LOAD = 3.0  # the load, in loads at rest, at which that is reached
LONGITUDINAL_STIFFNESS_KG = 3000.0  # times gravity: the force for each unit of slip
