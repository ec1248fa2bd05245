"""One program for each corpus, loaded by `farfield prepare`. What they share is in `farfield.corpora`.

A program has `OPTIONS`, the flags that apply to it, and `draft(request)`, which finds the parts and writes nothing.
"""
