"""What runs in the engine subprocess, from the schemes down to Ipopt and MPI."""
