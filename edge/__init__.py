"""Everything from samples to figures, history and alerts.

Every module in this package is private: programs use the commands, topics, routes and database views.
"""

__all__: list[str] = []
