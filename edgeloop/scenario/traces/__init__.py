"""Channels, throughputs and arrivals from the user's own tables. docs/traces.md describes the keys.

`base` has what all of them share, and turns a file into a `recording`, which `playback` fits to a run.
"""

from edgeloop.scenario.traces.arrivals import ArrivalTrace
from edgeloop.scenario.traces.base import ColumnChoice, TableFile, Trace
from edgeloop.scenario.traces.channel import ChannelTrace
from edgeloop.scenario.traces.recording import Series
from edgeloop.scenario.traces.throughput import ThroughputTrace

__all__ = ["ArrivalTrace", "ChannelTrace", "ColumnChoice", "Series", "TableFile", "ThroughputTrace", "Trace"]
