"""All talk with drives. It only ever reads.

Every module in this package is private: programs use the commands, topics, routes and database views.
"""

__all__: list[str] = []
