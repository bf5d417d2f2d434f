"""Reads tables of measurements, as people really save them. docs/traces.md lists the forms.

    from edgeloop import units
    from edgeloop.tables.numbers import read_numbers
    from edgeloop.tables.options import TableOptions
    from edgeloop.tables.reader import read_table

    table = read_table(path, TableOptions(decimal=",", flags=True))
    table = table.where({"state": "busy"})
    # The user's choice (a name, a number from 1, or None), else the column that has one of these words.
    column = table.find("power", choice, ["power", "watts"])    # `search` gives None where this raises
    watts = read_numbers(table, column, units.POWER)            # SI; NaN for an empty cell
    table.refuse(column, watts < 0, "is negative; correct it")  # names the first such line
    print(table.account.line(), *table.account.doubts)          # what was read, and what was guessed

Whatever is wrong or ambiguous raises InputError. With `flags=True` the message names a flag (`--decimal ','`,
`--power NAME`) in place of a scenario's key.

`reader` takes a file through these steps:

1. `decoding` turns its bytes into text. `other_forms` names a file that is no table.
2. `layout` looks at the top of the text for the separator and, with `header_search`, for the columns' names.
   `headings` takes each name apart into words and a unit.
3. `splitting` cuts the lines into cells, which each `column` stores as text. Together they make a `table`.

A column is parsed only when it is asked for: by `numbers` with `decimal_marks`, or by `times` with `dates` and
`timestamps`. `cells` says what a single cell may hold. `markers`, `links` and `restarts` know of glitches, signals
and rates, and clocks that start again. `rate_logs` reads iperf3's and Mahimahi's files. All fill in the `account`.

This file imports nothing, so that the agents can use `toml_files` and `decoding` without NumPy.
"""
