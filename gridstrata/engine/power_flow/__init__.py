"""The plain power flow: the voltages that a network has at given set points."""
