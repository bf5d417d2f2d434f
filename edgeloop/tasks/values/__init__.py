"""Arrays and JSON-like values, as the inputs and results of tasks. Agents carry them as they carry any bytes."""
