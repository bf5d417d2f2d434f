"""Power meters. Each module turns one kind of sensor into a stream of samples."""
