"""Readers and writers of observation files.

Start at read.py. It opens each input, detect.py chooses a reader by the content, and the reader
gives blocks of `Observations`. Whatever has named columns becomes a `Table` first, so that headers,
units, times and sites mean the same in every container. write.py is the way out.
"""
