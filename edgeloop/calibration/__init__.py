"""Makes a profile, by measuring this machine or from a table of measurements made elsewhere."""
