"""The least long-run power that any policy could reach: the paper's P_opt."""
