"""Operation by the least-curtailment DC optimal power flow."""
