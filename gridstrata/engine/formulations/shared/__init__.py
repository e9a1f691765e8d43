"""What the formulations have in common, and what turns any of them into the engine's problem."""
