"""The device agent: arrivals, local execution, channel sensing and paced offloading."""
