"""The simulators in SimPy, which define the behaviour."""
