"""The solar model's inputs, made from a roof's own history and from outside forecasts.

The ceiling is the roof's output on a clear day. Brightness is output divided by the ceiling, and clearness is
irradiance divided by clear-sky irradiance. A departure is forecast brightness less the usual brightness for
the time of day. A surprise is measured output less the usual output.
"""
