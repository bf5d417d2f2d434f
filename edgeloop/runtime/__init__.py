"""What the two agents share: joining a run, keeping its slots, driving the hardware and running workers."""
