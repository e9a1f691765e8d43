"""A small evaluator of the MATLAB that case files use. It calls nothing but the functions it lists."""
