"""A foreign file in; points and values out. Nothing here knows a reference answer."""
