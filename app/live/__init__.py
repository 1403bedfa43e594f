"""The running laboratory: the worker, its history and the threads that draw and export it.

Nothing here knows about the page, which subscribes through `Lab` and `Viewer`.
"""
