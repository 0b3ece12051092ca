"""Results as people read them: tables for the terminal, pictures, and an HTML page.

A report is a series of parts, each a rich `Table`, a `Text` or a string, which `terminal` prints.
There is a module for each kind of result, and `text` writes the numbers, angles and dates for all
of them. `page` turns the same tables into HTML.

This file imports nothing, so that a run loads only the reports that it shows.
"""
