"""The interior-point method, its compiled kernels, and Ipopt. docs/solver.md explains them."""
