"""Readings that something else publishes on an MQTT broker. Nothing here publishes."""
