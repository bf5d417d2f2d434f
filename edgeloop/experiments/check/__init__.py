"""`edgeloop check`: a short fixed experiment on a lab's own machines, held against the simulator.

`experiment` derives it from a scenario, `live` runs it, `figures` sets its record beside the `prediction`,
`verdicts` judges each machine, and `report` words the result.
"""
