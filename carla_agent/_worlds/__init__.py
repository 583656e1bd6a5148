"""The simulators that the agent drives in, behind one protocol."""
