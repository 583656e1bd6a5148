"""The simulators that the agent drives in, behind one protocol."""

SERVER_MARK = "carla_agent"  # in the version that our own server tells, so that results can say so
