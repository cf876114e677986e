"""OPC UA. asyncua encodes, signs and encrypts the messages; its client, which could write, is never made.

Only `settings.py` may be imported without the extra `opcua`.
"""
