"""AC optimal power flow as a problem on a graph."""
