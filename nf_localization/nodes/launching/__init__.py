"""What the launch files start.

`systems` turns a `Request` into a `Plan` with plain functions. Only `handover` imports launch.
"""
