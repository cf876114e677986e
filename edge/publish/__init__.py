"""MQTT topics and payloads."""
