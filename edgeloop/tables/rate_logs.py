"""Two forms of throughput log that are no tables of times and rates: iperf3's JSON, and Mahimahi's packet times."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edgeloop import limits, units
from edgeloop.errors import InputError
from edgeloop.model.types import Floats
from edgeloop.tables.account import Account
from edgeloop.tables.decoding import read_text
from edgeloop.tables.numbers import read_numbers
from edgeloop.tables.table import Table
from edgeloop.text import quantity

_PACKET_BITS = 1500 * units.BITS_PER_BYTE  # that may leave at each of Mahimahi's lines
_TICKS_PER_SECOND = 1000  # it counts in milliseconds
_LONGEST_LIKELY_SILENCE = 10  # s, before its first packet: a recording begins while its link is up


class RateLog(NamedTuple):
    """Each rate holds from its time until the next, and the last until `length`."""

    seconds: Floats
    rates: Floats  # bit/s
    length: float  # s
    account: Account


def read_iperf3(path: Path, encoding: str | None) -> RateLog:
    """What --json or --json-stream wrote, of one test or of several in turn. Raises InputError."""
    documents = _json_documents(path, read_text(path, limits.TABLE_BYTES, encoding).text)
    try:
        sums = [interval["sum"] for document in documents for interval in _intervals(document)]
        kept = [total for total in sums if not total.get("omitted")]
        lengths = np.array([float(total["end"]) - float(total["start"]) for total in kept])
        rates = np.array([float(total["bits_per_second"]) for total in kept])
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError(f"{path}: its intervals are not as iperf3 writes them; run iperf3 --json again") from None
    if not kept:
        failures = [str(document["error"]) for document in documents if "error" in document]
        cause = f"iperf3 failed ({failures[0]}); run it again" if failures else "give iperf3's JSON, or a table"
        raise InputError(f"{path}: this JSON has no intervals of a test; {cause}")
    if not all(0 <= value < math.inf for value in (*lengths, *rates)) or lengths.sum() == 0:
        raise InputError(f"{path}: an interval has a length or a rate that cannot be; run iperf3 --json again")

    ends = np.cumsum(lengths)
    form = "iperf3's JSON, with the sum of its streams in bit/s"
    account = Account(path=path, row_count=len(sums), form=form, span=float(ends[-1]))
    account.leave_out(len(sums) - len(kept), "that iperf3 omitted")
    if any(total.get("sender") and "packets" in total for total in kept):
        account.doubt("a UDP sender logs what it sent, and not what arrived; give the receiver's JSON")
    return RateLog(seconds=np.append(0.0, ends[:-1]), rates=rates, length=float(ends[-1]), account=account)


def _json_documents(path: Path, text: str) -> list[Any]:
    decoder = json.JSONDecoder()
    documents = []
    position = 0
    while (position := text.find("{", position)) >= 0:
        try:
            document, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}); was it cut short?") from None
        except (RecursionError, ValueError):
            raise InputError(f"{path}: this JSON is not iperf3's; give that, or a table") from None
        documents.append(document)
    return documents


def _intervals(document: Any) -> Any:
    if document.get("event") == "interval":
        return [document["data"]]
    return document.get("intervals", [])


def read_mahimahi(table: Table) -> RateLog | None:
    """None unless the table is one bare column of whole numbers that never fall.

    Each is a millisecond at which a packet may leave. The last is also the length of the loop, and so its instant 0.
    """
    if len(table.columns) > 1 or table.has_header:
        return None
    ticks = read_numbers(table, 0, units.NUMBER)
    is_whole = np.array_equal(ticks, np.round(ticks))
    if not (is_whole and ticks[0] >= 0 and ticks[-1] > 0 and (np.diff(ticks) >= 0).all()):
        return None
    loop_ticks = ticks[-1]
    busy_ticks, packets = np.unique(ticks % loop_ticks, return_counts=True)
    edges = np.unique([0, *busy_ticks, *(busy_ticks + 1)])
    edges = edges[edges < loop_ticks]
    rates = np.zeros(len(edges))
    rates[edges.searchsorted(busy_ticks)] = packets * _PACKET_BITS * _TICKS_PER_SECOND

    length = float(loop_ticks) / _TICKS_PER_SECOND
    table.account.form = "Mahimahi's form, with a millisecond on each line at which 1,500 bytes may leave"
    table.account.span = length
    silence = float(ticks[0]) / _TICKS_PER_SECOND
    if silence > max(_LONGEST_LIKELY_SILENCE, length / 2):
        table.doubt_at(
            0,
            f"in Mahimahi's form, nothing leaves for the first {quantity(silence, 's')}; "
            "if the times are a clock's, subtract the first, or if they are those of tasks, give the file as arrivals",
        )
    return RateLog(seconds=edges / _TICKS_PER_SECOND, rates=rates, length=length, account=table.account)
