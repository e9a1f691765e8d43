"""PyPSA's networks, netCDF files and CSV folders."""
