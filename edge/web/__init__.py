"""The dashboard, its JSON API, the Prometheus metrics and the report. Only its buttons write, behind a login."""
