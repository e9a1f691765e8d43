"""What the engine needs to know of a problem, and the wrappers that make it coarse, elastic or penalised."""
