"""All talk with drives. It only ever reads.

Each protocol has a folder, and `protocols.py` lists them. The modules beside it are what they share.
Every module in this package is private: programs use the commands, topics, routes and database views.
"""

__all__: list[str] = []
