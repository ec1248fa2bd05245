"""One program for each corpus, loaded by `farfield prepare`. Names with an underscore are their shared parts.

A program has `OPTIONS`, the flags that apply to it, and `draft(request)`, which finds the parts and writes nothing.
"""
