"""Many runs side by side: every outage of a case, and studies."""
