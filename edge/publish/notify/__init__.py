"""Alerts for people: mail, webhooks and whatever else apprise reaches."""
