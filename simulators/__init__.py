"""A physical axis behind real Modbus and serial servers, with faults on demand.

Every module in this package is private: programs use the commands, topics, routes and database views.
"""

__all__: list[str] = []
