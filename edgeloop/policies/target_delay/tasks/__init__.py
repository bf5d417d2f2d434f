"""The part of `target-delay` for devices with whole tasks. docs/target-delay.md has its equations.

Each stage of a task runs at the speed that makes its weighted energy, plus a price times its time, least.
`slot.py` has the steps in order. Units are SI, and costs are in weighted joules.
"""
