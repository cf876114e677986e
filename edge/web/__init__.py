"""The dashboard, its JSON API, the Prometheus metrics and the report. All of it only reads."""
