"""The one reader of measurement tables, as people really save them. docs/traces.md lists the forms.

    from edgeloop import units
    from edgeloop.tables.numbers import read_numbers
    from edgeloop.tables.options import TableOptions
    from edgeloop.tables.reader import read_table

    table = read_table(path, TableOptions(decimal=",", flags=True)).where({"state": "busy"})
    # The user's choice (a name, a number from 1, or None), else the column that has one of these words.
    column = table.find("power", choice, ["power", "watts"])    # `search` gives None where this raises
    watts = read_numbers(table, column, units.POWER)            # SI; NaN for an empty cell
    table.refuse(column, watts < 0, "is negative; correct it")  # names the first such line

`read_numbers` takes the unit from the cell, else from `scale=` (the user's setting), else from the header,
else from `bare=`; `table.headings[column].unit` says what the header states. `times.find_seconds` reads a
column of times. Whatever is wrong or ambiguous raises InputError. With `flags=True` the message names a
flag (`--decimal ','`, `--power NAME`) in place of a scenario's key.

This file imports nothing, so that the agents can use `decoding` without NumPy.
"""
